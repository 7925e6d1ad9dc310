/* A second-order flux along one edge of an unstructured mesh. Each end has five primitive values
   and their gradients; van Albada's limiter gives the states at the middle, and Rusanov's the flux. */
#include <math.h>

static double albada(double a, double b) {
    return ((a * a + 1e-3) * b + (b * b + 1e-3) * a) / (a * a + b * b + 2e-3);
}

/* Also gives the fastest wave speed. */
static double euler_flux(const double *w, double *state, double *flux) {
    const double normal[3] = {0.48, 0.6, 0.64};
    double across = normal[0] * w[1] + normal[1] * w[2] + normal[2] * w[3];
    state[0] = w[0];
    for (int k = 1; k < 4; k++) state[k] = w[0] * w[k];
    state[4] = 2.5 * w[4] + 0.5 * (state[1] * w[1] + state[2] * w[2] + state[3] * w[3]);
    flux[0] = w[0] * across;
    for (int k = 1; k < 4; k++) flux[k] = state[k] * across + normal[k - 1] * w[4];
    flux[4] = (state[4] + w[4]) * across;
    return fabs(across) + sqrt(1.4 * w[4] / w[0]);
}

void edge_flux(const double *x, double *y) {
    double left[5], right[5], ul[5], ur[5], fl[5], fr[5];
    for (int k = 0; k < 5; k++) {
        const double *gl = x + 5 + 3 * k, *gr = x + 25 + 3 * k;
        double jump = x[20 + k] - x[k];
        left[k] = x[k] + 0.5 * albada(0.22 * gl[0] + 0.18 * gl[1] + 0.26 * gl[2] - jump, jump);
        right[k] = x[20 + k] - 0.5 * albada(0.22 * gr[0] + 0.18 * gr[1] + 0.26 * gr[2] - jump, jump);
    }
    double speed = 0.5 * (euler_flux(left, ul, fl) + euler_flux(right, ur, fr));
    for (int k = 0; k < 5; k++) y[k] = 0.5 * (fl[k] + fr[k] - speed * (ur[k] - ul[k]));
}
