// Ceres wants one block of the Jacobian for each block of parameters.
#include "reprojection.h"
#include <crout.h>

CROUT_KERNEL("(param, in[9], in[3], out[2]) --split-inputs")
void reproject(const Reprojection &functor, const double *camera, const double *point, double *residual) { functor(camera, point, residual); }
