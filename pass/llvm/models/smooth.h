// The formulas that give the slopes of the functions in `src/import/smooth.rs`.
#pragma once
#include "complex.h"

#define SMOOTH(T, suffix)                                                                                    \
    MODEL T smooth_lerp##suffix(T a, T b, T t) { return a + t * (b - a); }                                   \
    MODEL Complex<T> smooth_pow##suffix(const Complex<T> *z, const T *exponent) {                            \
        Complex<T> logarithm = complex::log(*z);                                                             \
        return complex::exp(Complex<T>{*exponent * logarithm.re, *exponent * logarithm.im});                 \
    }

SMOOTH(double, )
SMOOTH(float, f)
