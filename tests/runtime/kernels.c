// Elements of each kind of signature.
#include <crout.h>
#include <math.h>

CROUT_KERNEL("(in[2], in[2], each, out[3], out[3])")
void slope(const double *a, const double *b, double weight, double *ga, double *gb) {
    ga[0] = weight * (b[0] - a[0]), ga[1] = a[1] * b[1], ga[2] = weight;
    gb[0] = -ga[0], gb[1] = sin(a[0] + b[1]), gb[2] = a[0];
}

CROUT_KERNEL("(in[3], in[2], out)")
void square(const double *g, const double *u, double *h) { *h = g[0] * g[1] + g[2] * u[1]; }

CROUT_KERNEL("(in[2], in[2], in[3], in, each, param, param, =2, out[2], out[2])")
void flow(const double *a, const double *b, const double *g, double h, int kind, double gain, const double *table, int n, double *ra, double *rb) {
    double mean = g[0] + 2 * g[1] - g[2] + h;
    for (int k = 0; k < n; k++) ra[k] = gain * table[kind] * (a[k] > b[k] ? exp(a[k] * mean) : b[k] * mean), rb[k] = -ra[k];
}

CROUT_KERNEL("(inout[2])")
void single(float *u) { u[0] *= u[1], u[1] = 4 * u[1]; }

CROUT_KERNEL("(in, in, param) -> out")
double iterated(double a, double b, int n) {
    for (int i = 0; i < n; i++) a = 0.5 * a + b * b;
    return a;
}

// Each output is the root of the sum of two squares, times something.
CROUT_KERNEL("(in[4], out[4])")
void cone(const double *x, double *y) {
    double r = sqrt(x[0] * x[0] + x[1] * x[1] + x[2] * x[2] + x[3] * x[3]);
    for (int k = 0; k < 4; k++) y[k] = r * x[k];
}

CROUT_KERNEL("(in) -> out") double root(double x) { return sqrt(x); }

CROUT_KERNEL("(in, in, in[2]) -> out")
double once(double z, double next, const double *w) { return z + 0.01 * (w[0] * sin(next) - w[1] * z * z); }

CROUT_KERNEL("(in, in, in, in[2]) -> out")
double twice(double z, double next, double before, const double *w) { return before + 0.02 * (w[0] * sin(next) - w[1] * z * z); }
