// The body of a peer that overloads operators. Its source first defines, for the peer's own type,
// Number, seeded(value, column), value_of(number) and slope_of(number, column).
#pragma once

namespace {

#define double Number
#include "include_kernel.h"
#undef double

} // namespace

void JACOBIAN(const double *__restrict x, double *__restrict y, double *__restrict jac) {
    Number in[INPUTS], out[OUTPUTS];
    // Unrolled, the seeds are constants that the optimiser can fold.
#pragma unroll
    for (int j = 0; j < INPUTS; j++) in[j] = seeded(x[j], j);
    KERNEL(in, out);
    for (int i = 0; i < OUTPUTS; i++) {
        y[i] = value_of(out[i]);
        for (int j = 0; j < INPUTS; j++) jac[i * INPUTS + j] = slope_of(out[i], j);
    }
}
