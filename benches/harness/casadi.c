/* Inlines CasADi's generated function, so its pointer tables and null tests cost nothing. */
#include "kernel.h"

#include "casadi_generated.c"
#include "casadi_generated.h"

void JACOBIAN(const double *restrict x, double *restrict y, double *restrict jac) {
    const double *arguments[generated_SZ_ARG] = {x};
    double *results[generated_SZ_RES] = {y, jac};
    casadi_int integer_work[generated_SZ_IW + 1];
    double work[generated_SZ_W + 1];
    generated(arguments, results, integer_work, work, 0);
}
