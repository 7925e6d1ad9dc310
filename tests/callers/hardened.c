// Asks for every kind of generated function, with a slow path, a marked block and a call through a pointer.
#include <crout.h>
#include <math.h>

CROUT_KERNEL("(in[2], param, out[2]) --generate jacobian,sparse,jvp,vjp,hessian,batch,element")
void f(const double *x, const double *k, double *y) { y[0] = *k * sqrt(x[0]) * x[1], y[1] = x[0] / x[1]; }

CROUT_KERNEL("(in, param) -> out") double g(double x, double (*rate)(void)) { return rate() * x * x; }
double g_jacobian(double, double (*)(void), double *);
double (*const slope)(double, double (*)(void), double *) = g_jacobian;

void host(double *x, double *y, double *jac) {
    crout_begin();
    crout_input(x, 2);
    y[0] = sqrt(x[0]) * x[1];
    crout_output(y, 1);
    crout_end(jac);
}
