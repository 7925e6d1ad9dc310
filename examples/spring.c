/* clang-22 -O2 -fpass-plugin=$(crout --print-plugin) -I$(crout --print-include-dir) spring.c -lm */
#include <crout.h>
#include <math.h>
#include <stdio.h>

/* The force of a spring of rest length 1 and stiffness k, stretched to the point x. */
CROUT_KERNEL("(in[2], param, out[2])")
void spring(const double *x, double k, double *force) {
    double length = hypot(x[0], x[1]);
    for (int i = 0; i < 2; i++) force[i] = -k * (length - 1) * x[i] / length;
}

/* The pass supplies the body. */
void spring_jacobian(const double *x, double k, double *force, double *jac);

int main(void) {
    double x[2] = {3, 4}, force[2], jac[4];
    spring_jacobian(x, 10, force, jac);
    printf("force %g %g\n%g %g\n%g %g\n", force[0], force[1], jac[0], jac[1], jac[2], jac[3]);
}
