/* format-1.json is for exactly this function. */
#include <math.h>

void f(const double *x, const double *k, double *y) {
    double sum = 0.25 * x[2];
    for (int i = 0; i < 2; i++) sum += k[i] * x[i] / (1 + x[i] * x[i]);
    y[0] = x[0] < x[1] ? sin(sum) : sum * k[1];
    y[1] = x[2] - x[0];
}
