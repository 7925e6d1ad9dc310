// The right answers, from long double dual numbers, one direction or pair of directions at a time.
#include "dual.h"
#include "functions.h"

using First = Dual<long double>;
using Second = Dual<First>;

namespace first {
#define double First
#include "kernel.c"
#undef double
} // namespace first

namespace second {
#define double Second
#include "kernel.c"
#undef double
} // namespace second

static void along_input(int column, In x, Out y, First *out) {
    First in[INPUTS];
    for (int j = 0; j < INPUTS; j++) in[j] = First(x[j], j == column);
    first::KERNEL(in, out);
    for (int i = 0; i < OUTPUTS; i++) y[i] = out[i].value;
}

void JACOBIAN(In x, Out y, Out jac) {
    for (int column = 0; column < INPUTS; column++) {
        First out[OUTPUTS];
        along_input(column, x, y, out);
        for (int row = 0; row < OUTPUTS; row++) jac[row * INPUTS + column] = out[row].slope;
    }
}

void JVP(In x, Out y, In dx, Out dy) {
    First in[INPUTS], out[OUTPUTS];
    for (int j = 0; j < INPUTS; j++) in[j] = First(x[j], dx[j]);
    first::KERNEL(in, out);
    for (int i = 0; i < OUTPUTS; i++) y[i] = out[i].value, dy[i] = out[i].slope;
}

void VJP(In x, Out y, In ybar, Out xbar) {
    for (int column = 0; column < INPUTS; column++) {
        First out[OUTPUTS], sum;
        along_input(column, x, y, out);
        for (int i = 0; i < OUTPUTS; i++) sum += ybar[i] * out[i];
        xbar[column] = sum.slope;
    }
}

void HESSIAN(In x, Out y, In weights, Out hess) {
    for (int row = 0; row < INPUTS; row++)
        for (int column = 0; column <= row; column++) {
            Second in[INPUTS], out[OUTPUTS], sum;
            for (int j = 0; j < INPUTS; j++) in[j] = {First(x[j], j == column), First(j == row)};
            second::KERNEL(in, out);
            for (int i = 0; i < OUTPUTS; i++) y[i] = out[i].value.value, sum += weights[i] * out[i];
            hess[row * INPUTS + column] = hess[column * INPUTS + row] = sum.slope.slope;
        }
}
