/* Repeats CasADi's step of the state and its Jacobian in a plain loop. Unlike `fold`, this keeps
   no trajectory. */
#include "kernel.h"

#include <string.h>

#include "casadi_generated.c"
#include "casadi_generated.h"

void JACOBIAN(const double *restrict x, double *restrict y, double *restrict jac) {
    memcpy(y, x, sizeof(double[OUTPUTS]));
    memset(jac, 0, sizeof(double[OUTPUTS][INPUTS]));
    for (int i = 0; i < OUTPUTS; i++) jac[i * INPUTS + i] = 1.0;
    for (int step = 0; step < STEPS; step++) {
        double next_y[OUTPUTS], next_jac[OUTPUTS * INPUTS];
        const double *arguments[generated_SZ_ARG] = {y, jac, x + OUTPUTS};
        double *results[generated_SZ_RES] = {next_y, next_jac};
        casadi_int integer_work[generated_SZ_IW + 1];
        double work[generated_SZ_W + 1];
        generated(arguments, results, integer_work, work, 0);
        memcpy(y, next_y, sizeof next_y);
        memcpy(jac, next_jac, sizeof next_jac);
    }
}
