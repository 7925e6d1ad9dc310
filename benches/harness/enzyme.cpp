// Enzyme's vector modes: the whole Jacobian in one sweep, backwards if REVERSE is defined.
#include "kernel.h"

// The generated code has the aliasing guarantee that Crout's has.
static void KERNEL(const double *__restrict x, double *__restrict y);
#include "include_kernel.h"

extern int enzyme_width, enzyme_dupv;
void __enzyme_autodiff(void *, ...);
void __enzyme_fwddiff(void *, ...);

void JACOBIAN(const double *__restrict x, double *__restrict y, double *__restrict jac) {
#ifdef REVERSE
    double seeds[OUTPUTS][OUTPUTS] = {};
#pragma unroll
    for (int i = 0; i < OUTPUTS; i++) seeds[i][i] = 1.0;
    __builtin_memset(jac, 0, sizeof(double[OUTPUTS][INPUTS]));
    __enzyme_autodiff((void *)KERNEL, enzyme_width, OUTPUTS,
                      enzyme_dupv, sizeof(double[INPUTS]), x, jac,
                      enzyme_dupv, sizeof seeds[0], y, seeds);
#else
    double seeds[INPUTS][INPUTS] = {}, columns[INPUTS][OUTPUTS];
#pragma unroll
    for (int j = 0; j < INPUTS; j++) seeds[j][j] = 1.0;
    __enzyme_fwddiff((void *)KERNEL, enzyme_width, INPUTS,
                     enzyme_dupv, sizeof seeds[0], x, seeds,
                     enzyme_dupv, sizeof columns[0], y, columns);
#pragma unroll
    for (int i = 0; i < OUTPUTS; i++)
#pragma unroll
        for (int j = 0; j < INPUTS; j++) jac[i * INPUTS + j] = columns[j][i];
#endif
}
