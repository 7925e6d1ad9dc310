/* The combustion of propane in air, in MINPACK-2's full form: the balances of four elements, six
   equilibria, and the total of the moles of the ten products, which is the last unknown. */
#include <math.h>

void propane(const double *x, double *y) {
    const double air = 10.0, pressure = 40.0;
    double share = pressure / x[10], root = sqrt(share), total = 0.0;
    for (int j = 0; j < 10; j++) total = total + x[j];
    y[0] = x[0] + x[3] - 3.0;
    y[1] = 2.0 * x[0] + x[1] + x[3] + x[6] + x[7] + x[8] + 2.0 * x[9] - air;
    y[2] = 2.0 * x[1] + 2.0 * x[4] + x[5] + x[6] - 8.0;
    y[3] = 2.0 * x[2] + x[8] - 4.0 * air;
    y[4] = 0.193 * x[1] * x[3] - x[0] * x[4];
    y[5] = 2.597e-3 * sqrt(x[1] * x[3]) - sqrt(x[0]) * x[5] * root;
    y[6] = 3.448e-3 * sqrt(x[0] * x[1]) - sqrt(x[3]) * x[6] * root;
    y[7] = 1.799e-5 * x[0] - x[3] * x[7] * share;
    y[8] = 2.155e-4 * x[0] * sqrt(x[2]) - x[3] * x[8] * root;
    y[9] = 3.846e-5 * x[0] * x[0] - x[3] * x[3] * x[9] * share;
    y[10] = x[10] - total;
}
