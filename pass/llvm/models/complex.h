// `complex.h`, and the compiler's helpers for complex products and quotients.
//
// The formulas for the values are chosen for their range, and each function states its derivative beside them. Limits at
// infinity change only the value, since a second derivative would lose what a special case leaves out. They are chosen
// by tests on the operand: a test on a result would keep the compiler from computing that in a faster way.
#pragma once
#include "support.h"

template <class T> struct Complex {
    T re, im;
    Complex operator-() const { return {-re, -im}; }
    Complex operator+(Complex z) const { return {re + z.re, im + z.im}; }
    Complex operator-(Complex z) const { return {re - z.re, im - z.im}; }
    Complex operator*(Complex z) const { return {re * z.re - im * z.im, re * z.im + im * z.re}; }
    Complex operator*(T x) const { return {re * x, im * x}; }
};

namespace complex {

#define FUNCTION(name) template <class T> Complex<T> name(Complex<T> z)

template <class T> constexpr Complex<T> one{1, 0};
template <class T> constexpr T LOG_2 = 0.69314718055994530942;
template <class T> constexpr T HALF_PI = 1.57079632679489661923;
FUNCTION(times_i) { return {-z.im, z.re}; }
FUNCTION(conj) { return {z.re, -z.im}; }
template <class T> bool is_infinite(Complex<T> z) { return real::is_infinite(z.re) || real::is_infinite(z.im); }
FUNCTION(proj) { return is_infinite(z) ? Complex<T>{real::INFINITE<T>, 0} : z; }

// Within a factor of two of the modulus, or infinite.
template <class T> T rough_size(Complex<T> z) { return real::fabs(z.re) + real::fabs(z.im); }

// `value`, with the differential a dz + b dw.
template <class T>
Complex<T> holomorphic(Complex<T> value, Complex<T> a, Complex<T> z, Complex<T> b = {}, Complex<T> w = {}) {
    return {real::linear(value.re, a.re, z.re, -a.im, z.im, b.re, w.re, -b.im, w.im),
            real::linear(value.im, a.im, z.re, a.re, z.im, b.im, w.re, b.re, w.im)};
}

// Smith's method, which divides by the larger part, with both operands scaled away from the ends of the range.
template <class T> struct Quotient {
    Complex<T> value, reciprocal;

    Quotient(Complex<T> z, Complex<T> w) {
        bool turns = real::fabs(w.re) < real::fabs(w.im);
        if (turns) z = -times_i(z), w = -times_i(w);
        T size = real::fabs(w.re), above = rough_size(z);
        T factor = size + above > real::LARGEST<T> / 2 ? (size < 1 ? 1 : 0.25) : size < TINY && above < 1 ? 1 / TINY : 1;
        // An infinite divisor gives zero, even where its other part is NaN.
        bool is_degenerate = size == 0 || is_infinite(w);
        T ratio = is_degenerate ? 0 : w.im / w.re, whole = size == 0 ? w.re * (1 + w.im) : real::INFINITE<T>;
        z = z * factor, w = w * factor;
        T divisor = is_degenerate ? whole : w.im * ratio + w.re;
        value = {(z.im * ratio + z.re) / divisor, (z.im - z.re * ratio) / divisor};
        reciprocal = {factor / divisor, -ratio * (factor / divisor)};
        if (turns) reciprocal = -times_i(reciprocal);
    }

    static constexpr T TINY = real::IS_SINGLE<T> ? 0x1p-60 : 0x1p-500;
};

FUNCTION(reciprocal) { return Quotient<T>(one<T>, z).reciprocal; }

inline Complex<double> divide(Complex<double> z, Complex<double> w) {
    Quotient<double> quotient(z, w);
    return holomorphic(quotient.value, quotient.reciprocal, z, -(quotient.value * quotient.reciprocal), w);
}

// Double precision has the range for the schoolbook formula.
inline Complex<float> divide(Complex<float> z, Complex<float> w) {
    Complex<double> above{z.re, z.im}, below{w.re, w.im};
    double size = below.re * below.re + below.im * below.im;
    if (size == 0) below.re = real::copysign(1.0, below.re);
    if (is_infinite(w)) below = {}, size = 1;
    Complex<double> product = above * conj(below);
    return {static_cast<float>(product.re / size), static_cast<float>(product.im / size)};
}

// The largest whole number whose exponential is finite, and that exponential.
template <class T> constexpr T STEP = real::IS_SINGLE<T> ? 88 : 709;
template <class T> constexpr T EXP_STEP = real::IS_SINGLE<T> ? 1.6516362549940018e38 : 8.218407461554972e307;

// z exp(x) / divisor, where the exponential alone may overflow. The divisor counts only beyond `STEP`.
template <class T> Complex<T> times_exp(Complex<T> z, T x, T divisor = 1) {
    bool once = x > STEP<T>, twice = x > 2 * STEP<T>;
    z = z * (once ? EXP_STEP<T> / divisor : 1) * (twice ? EXP_STEP<T> : 1);
    return z * real::exp(x > 3 * STEP<T> ? STEP<T> : x - (twice ? 2 * STEP<T> : once ? STEP<T> : 0));
}

FUNCTION(exp) {
    Complex<T> value = times_exp(Complex<T>{real::cos(z.im), real::sin(z.im)}, z.re);
    bool vanishes = z.re == -real::INFINITE<T>, has_angle = real::is_finite(z.im);
    T re = z.re == real::INFINITE<T> && !has_angle ? z.re : value.re;
    return holomorphic(vanishes && !has_angle ? Complex<T>{} : Complex<T>{re, value.im}, value, z);
}

// Each is the other's derivative.
template <class T> struct Hyperbolic {
    Complex<T> sinh, cosh;

    explicit Hyperbolic(Complex<T> z) {
        Complex<T> turn{real::cos(z.im), real::sin(z.im)};
        if (real::fabs(z.re) > STEP<T>) {
            Complex<T> half = times_exp(turn, real::fabs(z.re), T(2));
            if (real::is_infinite(z.re) && !real::is_finite(z.im)) half.re = real::INFINITE<T>;
            sinh = {z.re < 0 ? -half.re : half.re, half.im}, cosh = {half.re, z.re < 0 ? -half.im : half.im};
        } else {
            T odd = real::sinh(z.re), even = real::cosh(z.re);
            sinh = {odd * turn.re, even * turn.im}, cosh = {even * turn.re, odd * turn.im};
        }
    }
};

FUNCTION(sinh) {
    Hyperbolic<T> pair(z);
    return holomorphic(pair.sinh, pair.cosh, z);
}
FUNCTION(cosh) {
    Hyperbolic<T> pair(z);
    return holomorphic(pair.cosh, pair.sinh, z);
}
FUNCTION(sin) { return -times_i(sinh(times_i(z))); }
FUNCTION(cos) { return cosh(times_i(z)); }

// A number times an even power of two, so that its modulus neither overflows nor loses bits.
template <class T> struct Scaled {
    Complex<T> z;
    T size, factor, root_of_factor, log_of_factor;

    explicit Scaled(Complex<T> original) {
        bool is_huge = rough_size(original) > real::LARGEST<T> / 4, is_tiny = rough_size(original) < 4 * real::SMALLEST<T>;
        factor = is_huge ? 0.25 : is_tiny ? 0x1p54 : 1;
        root_of_factor = is_huge ? 0.5 : is_tiny ? 0x1p27 : 1;
        log_of_factor = is_huge ? -2 * LOG_2<T> : is_tiny ? 54 * LOG_2<T> : 0;
        z = original * factor, size = real::hypot(z.re, z.im);
    }
};

// The larger part is found first, so nothing cancels. Signs are chosen by tests, since a sign that is copied from
// zero would have no derivative on the real axis.
template <class T> Complex<T> sqrt(Complex<T> z, bool has_limit = true) {
    Scaled<T> scaled(z);
    if (scaled.size == 0) return {real::sqrt(z.re), z.im};
    bool is_right = z.re >= 0, is_below = real::has_sign_bit(z.im);
    T larger = real::sqrt(T(0.5) * (scaled.size + (is_right ? scaled.z.re : -scaled.z.re)));
    if (!is_right && is_below) larger = -larger;
    T smaller = T(0.5) * (scaled.z.im / larger);
    if (crout_model_is_strict() && z.re == 0) smaller = is_below ? -larger : larger;
    Complex<T> root = is_right ? Complex<T>{larger, smaller} : Complex<T>{smaller, larger};
    Complex<T> value = has_limit && real::is_infinite(z.im) ? Complex<T>{real::INFINITE<T>, z.im} : root * (1 / scaled.root_of_factor);
    return holomorphic(value, conj(root) * (T(0.5) / scaled.size) * scaled.root_of_factor, z);
}

FUNCTION(log) {
    INEXACT("a complex logarithm, power or inverse function");
    Scaled<T> scaled(z);
    T size = scaled.size, inverse = size == 0 ? 0 : 1 / size;
    // Near the unit circle, the rounding of the modulus is a large part of its logarithm.
    T rounding = T(0.5) * ((z.re - 1) * (z.re + 1) + z.im * z.im - (size - 1) * (size + 1));
    T re = real::log(size) + (real::fabs(size - 1) < T(0x1p-7) ? rounding : -scaled.log_of_factor);
    return holomorphic({re, real::atan2(z.im, z.re)}, conj(scaled.z) * inverse * inverse * scaled.factor, z);
}

FUNCTION(tanh) {
    INEXACT("a complex tangent");
    T sine = real::sin(z.im), cosine = real::cos(z.im);
    Complex<T> value, secant;
    if (real::fabs(z.re) > 20) {
        T decay = 2 * real::exp(-real::fabs(z.re));
        secant = {decay * cosine, decay * (z.re < 0 ? sine : -sine)};
        value = {z.re < 0 ? T(-1) : T(1), real::is_infinite(z.re) ? 0 : sine * cosine * decay * decay};
        if (real::is_finite(z.re) && !real::is_finite(z.im)) value.re = real::NOT_A_NUMBER<T>;
    } else {
        T odd = real::sinh(z.re), even = real::cosh(z.re), square = odd * odd + cosine * cosine;
        secant = {even * cosine / square, -odd * sine / square};
        value = {odd * even / square, sine * cosine / square};
    }
    return holomorphic(value, secant * secant, z);
}
FUNCTION(tan) { return -times_i(tanh(times_i(z))); }

// Kahan's formulas for the inverse sine and cosines, from the roots of 1 - z and 1 + z. They cancel nowhere, and the sign
// of a zero picks the side of a cut.
template <class T> struct Arcs {
    Complex<T> below, above, derivative;
    T height;

    explicit Arcs(Complex<T> z) : below(sqrt<T>({1 - z.re, -z.im}, false)), above(sqrt<T>({1 + z.re, z.im}, false)) {
        INEXACT("a complex inverse function");
        bool is_far = rough_size(z) > real::LARGEST<T> / 4;
        T factor = is_far ? 0.25 : 1, sine = (conj(below * factor) * above).im;
        height = real::asinh(sine) + (!is_far ? 0 : sine < 0 ? -2 * LOG_2<T> : 2 * LOG_2<T>);
        if (is_infinite(z)) height = real::copysign(real::INFINITE<T>, z.im);
        derivative = reciprocal(below * factor * above) * factor;
    }
};

FUNCTION(asin) {
    Arcs<T> arcs(z);
    T across = is_infinite(z) ? real::fabs(z.im) : (arcs.below * arcs.above).re;
    return holomorphic({real::atan2(z.re, across), arcs.height}, arcs.derivative, z);
}
FUNCTION(acos) {
    Arcs<T> arcs(z);
    bool is_far = is_infinite(z);
    T angle = real::atan2(is_far ? real::fabs(z.im) : arcs.below.re, is_far ? z.re : arcs.above.re);
    return holomorphic({is_far ? angle : 2 * angle, -arcs.height}, -arcs.derivative, z);
}
FUNCTION(asinh) { return -times_i(asin(times_i(z))); }
FUNCTION(acosh) {
    Complex<T> turned = times_i(acos(z));
    return real::has_sign_bit(z.im) ? -turned : turned;
}

// Odd, so the right half-plane serves for both. Far out it is 1 / z beside a quarter turn.
FUNCTION(atanh) {
    INEXACT("a complex inverse function");
    bool flips = z.re < 0, is_far = rough_size(z) > (real::IS_SINGLE<T> ? 1e4 : 1e9) || real::is_infinite(z.im);
    T x = flips ? -z.re : z.re, y = z.im, across = (1 - x) * (1 + x);
    Complex<T> inverse = reciprocal(is_far ? z : Complex<T>{across + y * y, -2 * z.re * y});
    if (is_far) return holomorphic({inverse.re, inverse.im + (real::has_sign_bit(y) ? -HALF_PI<T> : HALF_PI<T>)}, -(inverse * inverse), z);
    bool is_at_pole = x == 1 && real::fabs(y) < real::EPSILON<T>;
    T re = is_at_pole ? T(0.5) * (LOG_2<T> - real::log(real::fabs(y))) : T(0.25) * real::log1p(4 * x / ((1 - x) * (1 - x) + y * y));
    return holomorphic({flips ? -re : re, T(0.5) * real::atan2(y, T(0.5) * (across - y * y))}, inverse, z);
}
FUNCTION(atan) { return -times_i(atanh(times_i(z))); }

template <class T> Complex<T> whole_power(Complex<T> z, long exponent) {
    Complex<T> power = one<T>;
    bool is_first = true;
    for (unsigned long left = exponent < 0 ? 0ul - exponent : exponent; left > 0; left >>= 1, z = z * z)
        if (left & 1) power = is_first ? z : power * z, is_first = false;
    return exponent < 0 ? divide(one<T>, power) : power;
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
        if (a == 0 && b == 0 && c > 0) return {real::pow(a, c), 0};                                          \
        return complex::exp(Complex<T>{c, d} * complex::log(Complex<T>{a, b}));                              \
    }                                                                                                        \
    MODEL Complex<T> __mul##letter##c3(T a, T b, T c, T d) { return Complex<T>{a, b} * Complex<T>{c, d}; }   \
    MODEL Complex<T> __div##letter##c3(T a, T b, T c, T d) { return complex::divide(Complex<T>{a, b}, {c, d}); }

COMPLEX_REST(double, , d)
COMPLEX_REST(float, f, s)
