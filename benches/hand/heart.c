/* Rows 2k and 2k + 1 are the real and imaginary parts of the sum of m z^k over the dipoles, with
   m = a + ic and z = t + iv. That is analytic, so z^k and k m z^(k - 1) give all their entries. */
#include "kernel.h"

void JACOBIAN(const double *restrict x, double *restrict y, double *restrict jac) {
    const double measured[8] = {0.485, -0.0019, -0.0581, 0.015, 0.105, 0.0406, 0.167, -0.399};
    double sums[8];
#pragma unroll
    for (int i = 0; i < 8; i++) sums[i] = -measured[i];
#pragma unroll
    for (int p = 0; p < 2; p++) {
        double a = x[p], c = x[2 + p], t = x[4 + p], v = x[6 + p];
        double re2 = t * t - v * v, im2 = 2.0 * t * v;
        double re[4] = {1.0, t, re2, re2 * t - im2 * v}, im[4] = {0.0, v, im2, re2 * v + im2 * t};
#pragma unroll
        for (int k = 0; k < 4; k++) {
            double *real = jac + 16 * k + p, *imaginary = real + 8;
            double along = k == 0 ? 0.0 : k * a, across = k == 0 ? 0.0 : k * c;
            if (k > 1) {
                along = k * (a * re[k - 1] - c * im[k - 1]);
                across = k * (a * im[k - 1] + c * re[k - 1]);
            }
            sums[2 * k] += k == 0 ? a : a * re[k] - c * im[k];
            sums[2 * k + 1] += k == 0 ? c : a * im[k] + c * re[k];
            real[0] = re[k], real[2] = -im[k], real[4] = along, real[6] = -across;
            imaginary[0] = im[k], imaginary[2] = re[k], imaginary[4] = across, imaginary[6] = along;
        }
    }
#pragma unroll
    for (int i = 0; i < 8; i++) y[i] = sums[i];
}
