/* The least that any contender must do: run the kernel, and store every entry of the Jacobian. */
#include "kernel.h"

#include "include_kernel.h"

void JACOBIAN(const double *restrict x, double *restrict y, double *restrict jac) {
    for (int k = 0; k < OUTPUTS * INPUTS; k++) jac[k] = x[0];
    KERNEL(x, y);
}
