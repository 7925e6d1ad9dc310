// The right answer: a long double dual number, one column at a time. It shares nothing with any
// contender, and is kept plain enough to be checked by eye.
#include "kernel.h"

#include <cmath>
#include <math.h>

namespace {

struct Dual {
    long double value, slope;

    Dual(long double value = 0, long double slope = 0) : value(value), slope(slope) {}
    Dual &operator+=(Dual b) { return *this = *this + b; }
    Dual &operator-=(Dual b) { return *this = *this - b; }
    Dual &operator*=(Dual b) { return *this = *this * b; }
    Dual &operator/=(Dual b) { return *this = *this / b; }

    friend Dual operator-(Dual a) { return {-a.value, -a.slope}; }
    friend Dual operator+(Dual a, Dual b) { return {a.value + b.value, a.slope + b.slope}; }
    friend Dual operator-(Dual a, Dual b) { return a + -b; }
    friend Dual operator*(Dual a, Dual b) {
        return {a.value * b.value, a.slope * b.value + a.value * b.slope};
    }
    friend Dual operator/(Dual a, Dual b) {
        return {a.value / b.value, (a.slope * b.value - a.value * b.slope) / (b.value * b.value)};
    }
    friend bool operator==(Dual a, Dual b) { return a.value == b.value; }
    friend auto operator<=>(Dual a, Dual b) { return a.value <=> b.value; }

    friend Dual sqrt(Dual a) { return {sqrtl(a.value), a.slope / (2 * sqrtl(a.value))}; }
    friend Dual exp(Dual a) { return {expl(a.value), a.slope * expl(a.value)}; }
    friend Dual log(Dual a) { return {logl(a.value), a.slope / a.value}; }
    friend Dual sin(Dual a) { return {sinl(a.value), a.slope * cosl(a.value)}; }
    friend Dual cos(Dual a) { return {cosl(a.value), -a.slope * sinl(a.value)}; }
    friend Dual tan(Dual a) { return sin(a) / cos(a); }
    friend Dual tanh(Dual a) { return {tanhl(a.value), a.slope / powl(coshl(a.value), 2)}; }
    friend Dual fabs(Dual a) { return a.value < 0 ? -a : a; }
    friend Dual fmin(Dual a, Dual b) { return a < b ? a : b; }
    friend Dual fmax(Dual a, Dual b) { return a < b ? b : a; }
    friend Dual atan2(Dual a, Dual b) {
        long double radius2 = a.value * a.value + b.value * b.value;
        return {atan2l(a.value, b.value), (a.slope * b.value - a.value * b.slope) / radius2};
    }
    friend Dual pow(Dual a, Dual b) {
        long double power = powl(a.value, b.value);
        // A fixed exponent allows a negative base, which has no logarithm.
        long double by_exponent = b.slope == 0 ? 0 : b.slope * power * logl(a.value);
        return {power, a.slope * b.value * powl(a.value, b.value - 1) + by_exponent};
    }
};

#define double Dual
#include "kernel.c"
#undef double

} // namespace

void JACOBIAN(const double *__restrict x, double *__restrict y, double *__restrict jac) {
    for (int column = 0; column < INPUTS; column++) {
        Dual in[INPUTS], out[OUTPUTS];
        for (int j = 0; j < INPUTS; j++) in[j] = Dual(x[j], j == column);
        KERNEL(in, out);
        for (int row = 0; row < OUTPUTS; row++) {
            y[row] = out[row].value;
            jac[row * INPUTS + column] = out[row].slope;
        }
    }
}
