/* One-sided differences, the cheapest kind: one more evaluation for each input. */
#include "kernel.h"

#include <math.h>
#include <string.h>

#include "include_kernel.h"

void JACOBIAN(const double *restrict x, double *restrict y, double *restrict jac) {
    const double root_epsilon = 0x1p-26;
    /* Every point is laid out first: a vector load just after a scalar store would stall. */
    double moved[INPUTS][INPUTS];
    for (int j = 0; j < INPUTS; j++) {
        memcpy(moved[j], x, sizeof moved[j]);
        moved[j][j] += root_epsilon * (1.0 + fabs(x[j]));
    }
    KERNEL(x, y);
    for (int j = 0; j < INPUTS; j++) {
        double there[OUTPUTS], per_step = 1.0 / (moved[j][j] - x[j]);
        KERNEL(moved[j], there);
        for (int i = 0; i < OUTPUTS; i++) jac[i * INPUTS + j] = (there[i] - y[i]) * per_step;
    }
}
