/* The kernel as a block marked for Crout, where the Crout contender names it with --kernel. */
#include "kernel.h"

#include <crout.h>

#include "include_kernel.h"

void JACOBIAN(const double *x, double *y, double *jac) {
    crout_begin();
    crout_input(x, INPUTS);
    KERNEL(x, y);
    crout_output(y, OUTPUTS);
    crout_end(jac);
}
