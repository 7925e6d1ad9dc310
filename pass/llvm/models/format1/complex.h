// `complex.h` and the compiler's helpers for complex products, for finite operands.
#pragma once
#include "support.h"

template <class T> struct Complex {
    T re, im;
    Complex operator-() const { return {-re, -im}; }
    Complex operator+(Complex z) const { return {re + z.re, im + z.im}; }
    Complex operator-(Complex z) const { return {re - z.re, im - z.im}; }
    Complex operator*(Complex z) const { return {re * z.re - im * z.im, re * z.im + im * z.re}; }

    // Smith's method, which cannot overflow before the quotient does.
    Complex operator/(Complex z) const {
        if (real::fabs(z.re) < real::fabs(z.im)) {
            T ratio = z.re / z.im, scale = z.re * ratio + z.im;
            return {(re * ratio + im) / scale, (im * ratio - re) / scale};
        }
        T ratio = z.im / z.re, scale = z.im * ratio + z.re;
        return {(im * ratio + re) / scale, (im - re * ratio) / scale};
    }
};

namespace complex {

#define FUNCTION(name) template <class T> Complex<T> name(Complex<T> z)

template <class T> constexpr Complex<T> one{1, 0};
template <class T> constexpr Complex<T> half{0.5, 0};
FUNCTION(times_i) { return {-z.im, z.re}; }
FUNCTION(conj) { return {z.re, -z.im}; }
FUNCTION(proj) { return z; }
FUNCTION(exp) { return {real::exp(z.re) * real::cos(z.im), real::exp(z.re) * real::sin(z.im)}; }
FUNCTION(sinh) { return {real::sinh(z.re) * real::cos(z.im), real::cosh(z.re) * real::sin(z.im)}; }
FUNCTION(cosh) { return {real::cosh(z.re) * real::cos(z.im), real::sinh(z.re) * real::sin(z.im)}; }
FUNCTION(sin) { return -times_i(sinh(times_i(z))); }
FUNCTION(cos) { return cosh(times_i(z)); }

// Each half-plane has a form without cancellation. The sign is chosen by a test, since a sign
// copied from zero would have no slope on the real axis.
FUNCTION(sqrt) {
    T size = real::hypot(z.re, z.im);
    if (size == 0) return {real::sqrt(z.re), z.im};
    if (z.re >= 0) {
        T re = real::sqrt(T(0.5) * (size + z.re));
        return {re, T(0.5) * (z.im / re)};
    }
    T im = real::sqrt(T(0.5) * (size - z.re));
    if (real::copysign(T(1), z.im) < 0) im = -im;
    return {T(0.5) * (z.im / im), im};
}

FUNCTION(log) {
    INEXACT("a complex logarithm, power or inverse function");
    return {real::log(real::hypot(z.re, z.im)), real::atan2(z.im, z.re)};
}

FUNCTION(tanh) {
    INEXACT("a complex tangent");
    T sine = real::sin(z.im), cosine = real::cos(z.im);
    if (real::fabs(z.re) > 20) return {real::copysign(T(1), z.re), 4 * sine * cosine * real::exp(-2 * real::fabs(z.re))};
    T grown = real::sinh(z.re), scale = grown * grown + cosine * cosine;
    return {grown * real::cosh(z.re) / scale, sine * cosine / scale};
}
FUNCTION(tan) { return -times_i(tanh(times_i(z))); }

// Near zero the logarithms below would cancel, so z + a z^3 + b z^5 + c z^7 takes over.
template <class T> bool is_small(Complex<T> z) { return real::fabs(z.re) + real::fabs(z.im) < T(0.01); }
template <class T> Complex<T> odd_series(Complex<T> z, T a, T b, T c) {
    INEXACT("a complex inverse function");
    Complex<T> square = z * z;
    return z + z * square * (Complex<T>{a, 0} + square * (Complex<T>{b, 0} + square * Complex<T>{c, 0}));
}

// Odd, so the half-plane without cancellation serves for both. Far out, the root is z itself.
FUNCTION(asinh) {
    if (is_small(z)) return odd_series(z, T(-1) / 6, T(3) / 40, T(-5) / 112);
    bool flip = real::copysign(T(1), z.re) < 0, is_far = real::fabs(z.re) + real::fabs(z.im) > T(1e9);
    Complex<T> w = flip ? -z : z;
    Complex<T> result = log(w + (is_far ? w : sqrt(Complex<T>{w.re * w.re - w.im * w.im + 1, 2 * w.re * w.im})));
    return flip ? -result : result;
}
FUNCTION(asin) { return -times_i(asinh(times_i(z))); }
FUNCTION(acos) { return {T(1.57079632679489661923) - asin(z).re, -asin(z).im}; }
FUNCTION(acosh) { return log(z + sqrt(Complex<T>{z.re + 1, z.im}) * sqrt(Complex<T>{z.re - 1, z.im})); }
FUNCTION(atanh) {
    if (is_small(z)) return odd_series(z, T(1) / 3, T(1) / 5, T(1) / 7);
    return half<T> * (log(Complex<T>{1 + z.re, z.im}) - log(Complex<T>{1 - z.re, -z.im}));
}
FUNCTION(atan) { return -times_i(atanh(times_i(z))); }

template <class T> Complex<T> whole_power(Complex<T> z, long exponent) {
    Complex<T> power = one<T>;
    for (long left = exponent < 0 ? -exponent : exponent; left > 0; left >>= 1, z = z * z)
        if (left & 1) power = power * z;
    return exponent < 0 ? one<T> / power : power;
}

// At zero the polar form is flat, but these two powers have a slope or a curvature there.
template <class T> bool is_low_power_of_zero(Complex<T> z, T exponent) {
    return (exponent == 1 || exponent == 2) && z.re == 0 && z.im == 0;
}
template <class T> Complex<T> low_power(Complex<T> z, T exponent) { return exponent == 1 ? z : z * z; }

} // namespace complex

#define COMPLEX_IN(T, suffix, name)                                                                          \
    MODEL Complex<T> c##name##suffix(T re, T im) { return complex::name(Complex<T>{re, im}); }
#define COMPLEX(name) COMPLEX_IN(double, , name) COMPLEX_IN(float, f, name)

COMPLEX(exp) COMPLEX(log) COMPLEX(sqrt) COMPLEX(proj) COMPLEX(sin) COMPLEX(cos) COMPLEX(tan) COMPLEX(sinh)
COMPLEX(cosh) COMPLEX(tanh) COMPLEX(asin) COMPLEX(acos) COMPLEX(atan) COMPLEX(asinh) COMPLEX(acosh) COMPLEX(atanh)

#define COMPLEX_REST(T, suffix, letter)                                                                      \
    MODEL T cabs##suffix(T re, T im) { return real::hypot(re, im); }                                         \
    MODEL T carg##suffix(T re, T im) { return real::atan2(im, re); }                                         \
    MODEL T creal##suffix(T re, T) { return re; }                                                            \
    MODEL T cimag##suffix(T, T im) { return im; }                                                            \
    MODEL Complex<T> conj##suffix(T re, T im) { return {re, -im}; }                                          \
    MODEL Complex<T> cpow##suffix(T a, T b, T c, T d) {                                                      \
        if (complex::is_low_power_of_zero({a, b}, c) && d == 0) return complex::low_power({a, b}, c);        \
        if (a == 0 && b == 0 && c > 0 && d == 0) return {real::pow(a, c), 0};                                \
        return complex::exp(Complex<T>{c, d} * complex::log(Complex<T>{a, b}));                              \
    }                                                                                                        \
    MODEL Complex<T> __mul##letter##c3(T a, T b, T c, T d) { return Complex<T>{a, b} * Complex<T>{c, d}; }

COMPLEX_REST(double, , d)
COMPLEX_REST(float, f, s)

MODEL Complex<double> __divdc3(double a, double b, double c, double d) {
    return Complex<double>{a, b} / Complex<double>{c, d};
}

// Double precision has the range for the schoolbook formula.
MODEL Complex<float> __divsc3(float a, float b, float c, float d) {
    double re = c, im = d, size = re * re + im * im;
    return {static_cast<float>((a * re + b * im) / size), static_cast<float>((b * re - a * im) / size)};
}
