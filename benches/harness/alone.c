/* The kernel with no derivatives, for scale, behind the contenders' signature. */
#include "kernel.h"

#include "include_kernel.h"

void JACOBIAN(const double *restrict x, double *restrict y, double *restrict jac) {
    (void)jac;
    KERNEL(x, y);
}
