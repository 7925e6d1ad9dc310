// Compares the generated functions of conventions.c with differences of the same formula.
#include <complex.h>
#include <math.h>
#include <stdio.h>

void wide_jacobian(const double *, double *, double *), narrow_jacobian(const float *, float *, float *);

static double complex formula(double a, double b) {
    double complex z = a + b * I, w = b + 2 * a * I;
    return cexp(z) / w * z + cpow(z, w) + cabs(w);
}

int main(void) {
    const double a = 0.75, b = -1.25, h = 1e-6;
    double complex expected[] = {formula(a, b), (formula(a + h, b) - formula(a - h, b)) / (2 * h),
                                 (formula(a, b + h) - formula(a, b - h)) / (2 * h)};
    double y[2], jac[4];
    float narrow_y[2], narrow_jac[4];
    wide_jacobian((double[]){a, b}, y, jac);
    narrow_jacobian((float[]){a, b}, narrow_y, narrow_jac);
    double complex wide[] = {y[0] + y[1] * I, jac[0] + jac[2] * I, jac[1] + jac[3] * I};
    double complex narrow[] = {narrow_y[0] + narrow_y[1] * I, narrow_jac[0] + narrow_jac[2] * I, narrow_jac[1] + narrow_jac[3] * I};
    int wrong = 0;
    for (int i = 0; i < 3; i++) wrong += !(cabs(wide[i] / expected[i] - 1) < 1e-8) + !(cabs(narrow[i] / expected[i] - 1) < 1e-5);
    printf("%d wrong\n", wrong);
    return wrong;
}
