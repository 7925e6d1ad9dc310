// Under --fp strict, the outputs match the kernel's bit for bit.
#include "expect.h"
#include <crout.h>
#include <stdlib.h>
#include <string.h>

void kernel_jacobian(const double *, double *, double *);
#ifdef FORTRAN_KERNEL
void kernel(const double *, double *);
#else
CROUT_KERNEL("(in[3], out[16])") __attribute__((noinline)) void kernel(const double *x, double *y) {
    y[0] = x[0] / x[2] + x[1] / x[2] + x[0] / 3;
    y[1] = x[0] * x[1] + x[2] * x[2] - 0.1 * (0.7 * x[1]);
    y[2] = 0 * x[0] + 0.0 * x[1];
    y[3] = -(x[0] - x[0]);
    y[4] = pow(x[0], 2) + pow(fabs(x[1]), 0.5) + pow(x[2], 3) + pow(2, x[0]);
    y[5] = sin(x[0]) * cos(x[0]) / exp(x[1]);
    double complex z = CMPLX(x[0], x[1]), results[] = {cexp(z), csqrt(z), csin(z), ccosh(z), cabs(z)};
    memcpy(y + 6, results, sizeof results);
}
#endif

int main(void) {
    for (int point = 0; point < 2000; point++) {
        double x[3], original[16], generated[16], jac[48];
        for (int i = 0; i < 3; i++) x[i] = 6 * drand48() - 3;
        kernel(x, original);
        kernel_jacobian(x, generated, jac);
        EXPECT_THAT(memcmp(original, generated, sizeof original) == 0);
    }
    return verdict();
}
