// Fortran's elemental intrinsics that flang leaves to its runtime.
#pragma once
#include "descriptor.h"

template <class T> static T modulo(T rest, T divisor) { return rest != 0 && (rest < 0) != (divisor < 0) ? rest + divisor : rest; }

// exp(x^2) erfc(x). Past the point where the factors leave the range, a continued fraction takes over.
static double scaled_erfc(double x) {
    INEXACT("`erfc_scaled`");
    if (x < 8) return real::exp(x * x) * real::erfc(x);
    double tail = x;
    for (int k = 12; k > 0; k--) tail = x + 0.5 * k / tail;
    return 0.56418958354775628695 / tail;
}

#define REAL_KIND(kind, T, suffix)                                                                           \
    MODEL T FORTRAN(ModReal##kind)(T x, T y) { return real::fmod(x, y); }                                    \
    MODEL T FORTRAN(ModuloReal##kind)(T x, T y) { return modulo(real::fmod(x, y), y); }                      \
    MODEL T FORTRAN(ErfcScaled##kind)(T x) { return scaled_erfc(x); }                                        \
    MODEL T FORTRAN(Scale##kind)(T x, long power) { return __builtin_ldexp##suffix(x, power); }              \
    MODEL T FORTRAN(Fraction##kind)(T x) {                                                                   \
        int exponent;                                                                                        \
        return __builtin_frexp##suffix(x, &exponent);                                                        \
    }                                                                                                        \
    MODEL int FORTRAN(Exponent##kind##_4)(T x) {                                                             \
        int exponent;                                                                                        \
        __builtin_frexp##suffix(x, &exponent);                                                               \
        return exponent;                                                                                     \
    }                                                                                                        \
    MODEL T FORTRAN(SetExponent##kind)(T x, long power) { return FORTRAN(Scale##kind)(FORTRAN(Fraction##kind)(x), power); }

REAL_KIND(4, float, f)
REAL_KIND(8, double, )

MODEL int FORTRAN(ModuloInteger4)(int x, int y) { return modulo(x % y, y); }
MODEL long FORTRAN(ModuloInteger8)(long x, long y) { return modulo(x % y, y); }

#define POWER(name, T, Exponent)                                                                             \
    MODEL Complex<T> FORTRAN(name)(T re, T im, Exponent exponent) { return complex::whole_power(Complex<T>{re, im}, exponent); }

POWER(cpowi, float, int) POWER(cpowk, float, long) POWER(zpowi, double, int) POWER(zpowk, double, long)

// Strings, as far as choosing among options by name needs them.
MODEL Index FORTRAN(LenTrim1)(const char *text, Index length) {
    while (length > 0 && text[length - 1] == ' ') length--;
    return length;
}

MODEL void FORTRAN(Trim)(Descriptor &result, const Descriptor &text) {
    result.create(text.type, FORTRAN(LenTrim1)(text.base, text.element_size), 0, [](int) { return 0; });
    result.set(0, text.base);
}

MODEL int FORTRAN(CharacterCompareScalar1)(const unsigned char *a, const unsigned char *b, Index a_length, Index b_length) {
    for (Index i = 0; i < a_length || i < b_length; i++) {
        int x = i < a_length ? a[i] : ' ', y = i < b_length ? b[i] : ' ';
        if (x != y) return x < y ? -1 : 1;
    }
    return 0;
}
