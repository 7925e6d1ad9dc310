/* Repeats CasADi's step of the state and its Jacobian in a plain loop. Unlike `fold`, this keeps
   no trajectory. */
#include "casadi_call.h"

#include <string.h>

void JACOBIAN(In x, Out y, Out jac) {
    memcpy(y, x, sizeof(double[OUTPUTS]));
    memset(jac, 0, sizeof(double[OUTPUTS][INPUTS]));
    for (int i = 0; i < OUTPUTS; i++) jac[i * INPUTS + i] = 1.0;
    for (int step = 0; step < STEPS; step++) {
        double next_y[OUTPUTS], next_jac[OUTPUTS * INPUTS];
        CALL_CASADI(next_y, next_jac, y, jac, x + OUTPUTS);
        memcpy(y, next_y, sizeof next_y);
        memcpy(jac, next_jac, sizeof next_jac);
    }
}
