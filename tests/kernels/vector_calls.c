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
    for (int i = 0; i < 3; i++) y[i] = expf(x[i]) * sinf(x[(i + 1) % 3]) + logf(powf(2 + x[i] * x[i], x[2 - i]));
}

// kernel: compared(in[4], out[4])
void compared(const double *x, double *y) {
    for (int i = 0; i < 4; i++) y[i] = (pow(2 + x[i] * x[i], x[3 - i]) > 1.5 ? x[i] : 0.5 * x[i]);
}

// kernel: compared_after_a_loop(in[4], out[1])
void compared_after_a_loop(const double *x, double *y) {
    double state[4] = {x[0], x[1], x[2], x[3]};
    for (int round = 0; round < 3 + (int)(x[0] * x[0]); round++)
        for (int i = 0; i < 4; i++) state[i] = log(2 + state[i] * state[i]);
    y[0] = state[0] + state[1] + state[2] + state[3] > 4.5 ? x[0] * state[0] : x[1];
}

// kernel: as_series(in[4], out[8])
void as_series(const double *x, double *y) {
    for (int i = 0; i < 4; i++) {
        double next = x[(i + 1) % 4], bounded = tanh(x[i] * next), power = pow(1 + next * next, 1.3);
        y[i] = atan2(x[i], next) + tan(0.3 * x[i]) * bounded + sinh(next) / cosh(x[i]);
        y[4 + i] = x[i] > 0.7 ? asin(0.5 / x[i]) : acos(0.9 * bounded) * atan(power);
    }
}
