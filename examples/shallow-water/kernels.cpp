// The stencil kernels: one step of Euler's method to start with, then leapfrog.
#include "physics.h"
#include <crout.h>

CROUT_KERNEL("(in[15], in[4], each[2], out[3])")
void start(const double *z, const double *W, const double *grid, double *next) {
    advance(z, z + 3, z + 6, z + 9, z + 12, z, W, grid, time_step, next);
}

CROUT_KERNEL("(in[15], in[3], in[4], each[2], out[3])")
void leap(const double *z, const double *before, const double *W, const double *grid, double *next) {
    advance(z, z + 3, z + 6, z + 9, z + 12, before, W, grid, 2 * time_step, next);
}
