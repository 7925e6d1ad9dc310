/* casadi_steps.c for a batch. The points are the inner loop, the only kind clang vectorises. */
#include "casadi_call.h"
#include "lanes.h"

void BATCH(size_t count, size_t stride, In x, Out y, Out jac) {
    for (size_t i = 0; i < OUTPUTS; i++) {
        for (size_t p = 0; p < count; p++) y[i * stride + p] = x[i * stride + p];
        for (size_t j = 0; j < INPUTS; j++)
            for (size_t p = 0; p < count; p++) jac[(i * INPUTS + j) * stride + p] = i == j;
    }
    for (int step = 0; step < STEPS; step++) {
        VECTORISED for (size_t p = 0; p < count; p++) {
            double one_y[OUTPUTS], one_jac[OUTPUTS * INPUTS], parameters[INPUTS - OUTPUTS];
            double next_y[OUTPUTS], next_jac[OUTPUTS * INPUTS];
            GATHER(one_y, y + p, stride);
            GATHER(one_jac, jac + p, stride);
            GATHER(parameters, x + OUTPUTS * stride + p, stride);
            CALL_CASADI(next_y, next_jac, one_y, one_jac, parameters);
            SCATTER(next_y, y + p, stride);
            SCATTER(next_jac, jac + p, stride);
        }
    }
}
