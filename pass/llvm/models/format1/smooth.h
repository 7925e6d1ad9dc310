// The formulas that give the slopes of the functions in `src/import/smooth.rs`.
#pragma once
#include "complex.h"

// Bonnet's recurrence.
template <class T> T legendre(unsigned degree, T x) {
    T below = 0, value = 1;
    for (unsigned n = 0; n < degree; n++) {
        T above = (T(2 * n + 1) * x * value - T(n) * below) / T(n + 1);
        below = value, value = above;
    }
    return value;
}

#define SMOOTH(T, suffix)                                                                                    \
    MODEL T smooth_lerp##suffix(T a, T b, T t) { return a + t * (b - a); }                                   \
    MODEL T smooth_legendre##suffix(unsigned degree, T x) { return legendre(degree, x); }                    \
    MODEL Complex<T> smooth_pow##suffix(const Complex<T> *z, const T *exponent) {                            \
        if (complex::is_low_power_of_zero(*z, *exponent)) return complex::low_power(*z, *exponent);          \
        Complex<T> logarithm = complex::log(*z);                                                             \
        return complex::exp(Complex<T>{*exponent * logarithm.re, *exponent * logarithm.im});                 \
    }

SMOOTH(double, )
SMOOTH(float, f)
