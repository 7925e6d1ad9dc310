// The kernel as Enzyme is given it, and one reverse sweep through it.
#pragma once

#include "functions.h"

// The generated code has the aliasing guarantee that Crout's has.
static void KERNEL(In x, Out y);
#include "include_kernel.h"

extern int enzyme_width, enzyme_const, enzyme_dup, enzyme_dupv;
void __enzyme_autodiff(void *, ...);
void __enzyme_fwddiff(void *, ...);

// Enzyme clears the outputs' shadow and adds to the inputs', so one is copied and one is zeroed.
static inline void pull_back(In x, Out y, In ybar, Out xbar) {
    double shadow[OUTPUTS];
#pragma unroll
    for (int i = 0; i < OUTPUTS; i++) shadow[i] = ybar[i];
#pragma unroll
    for (int j = 0; j < INPUTS; j++) xbar[j] = 0.0;
    __enzyme_autodiff((void *)KERNEL, enzyme_dup, x, xbar, enzyme_dup, y, shadow);
}
