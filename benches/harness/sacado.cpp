// Sacado's SFad: forward mode by expression templates, with the size fixed at compile time.
#include "kernel.h"

#include <Sacado_No_Kokkos.hpp>
#include <math.h>

namespace {

using Number = Sacado::Fad::SFad<double, INPUTS>;

#define double Number
#include "include_kernel.h"
#undef double

} // namespace

void JACOBIAN(const double *__restrict x, double *__restrict y, double *__restrict jac) {
    Number in[INPUTS], out[OUTPUTS];
    // Unrolled, the seeds are constants that the optimiser can fold.
#pragma unroll
    for (int j = 0; j < INPUTS; j++) in[j] = Number(INPUTS, j, x[j]);
    KERNEL(in, out);
    for (int i = 0; i < OUTPUTS; i++) {
        y[i] = out[i].val();
        for (int j = 0; j < INPUTS; j++) jac[i * INPUTS + j] = out[i].fastAccessDx(j);
    }
}
