// Enzyme's vector forward mode over its reverse mode: every row of the Hessian in one sweep.
#include "enzyme_call.h"

void HESSIAN(In x, Out y, In weights, Out hess) {
    double seeds[INPUTS][INPUTS] = {}, gradient[INPUTS], unused[INPUTS][OUTPUTS];
#pragma unroll
    for (int j = 0; j < INPUTS; j++) seeds[j][j] = 1.0;
    __enzyme_fwddiff((void *)pull_back, enzyme_width, INPUTS,
                     enzyme_dupv, sizeof seeds[0], x, seeds,
                     enzyme_dupv, sizeof unused[0], y, unused,
                     enzyme_const, weights,
                     enzyme_dupv, sizeof gradient, gradient, hess);
}
