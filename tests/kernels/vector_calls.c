#include <math.h>

// kernel: several(in[6], out[6])
void several(const double *x, double *y) {
    for (int i = 0; i < 6; i++) {
        double next = x[(i + 1) % 6];
        y[i] = exp(sin(x[i]) * next) + log(1 + x[i] * x[i]) * cos(next) + pow(2 + next * next, x[i]);
    }
}

// kernel: in_floats(in[3], out[3])
void in_floats(const float *x, float *y) {
    for (int i = 0; i < 3; i++) y[i] = expf(x[i]) * sinf(x[(i + 1) % 3]);
}

// kernel: compared(in[4], out[4])
void compared(const double *x, double *y) {
    for (int i = 0; i < 4; i++) y[i] = (log(2 + x[i] * x[i]) > 1 ? x[i] : 0.5 * x[i]);
}
