// Every function of math.h, in both precisions.
#define _GNU_SOURCE
#include <crout.h>
#include <math.h>

#define ALL(name, T, F)                                                                           \
    CROUT_KERNEL("(in[2], out[66])") void name(const T *in, T *y) {                               \
        T x = in[0], z = in[1], unit = x / (2 + x * x), positive = 0.25f + x * x, whole, s, c;    \
        int exponent, quotient, sign;                                                             \
        *y++ = F(sqrt)(positive), *y++ = F(cbrt)(x), *y++ = F(hypot)(x, z);                       \
        *y++ = F(pow)(positive, z), *y++ = F(pow)(x, 3), *y++ = F(pow)(positive, -1.5f);          \
        *y++ = F(pow)(10, x), *y++ = F(pow)(2, x), *y++ = F(pow)(positive, 0.3f);                 \
        *y++ = F(exp)(x), *y++ = F(exp2)(x), *y++ = F(exp10)(x), *y++ = F(expm1)(x);              \
        *y++ = F(log)(positive), *y++ = F(log2)(positive), *y++ = F(log10)(positive);             \
        *y++ = F(log1p)(positive), *y++ = F(sin)(x), *y++ = F(cos)(z), *y++ = F(tan)(unit);       \
        *y++ = F(asin)(unit), *y++ = F(acos)(unit), *y++ = F(atan)(x), *y++ = F(atan2)(x, z);     \
        *y++ = F(sinh)(x), *y++ = F(cosh)(x), *y++ = F(tanh)(x), *y++ = F(asinh)(x);              \
        *y++ = F(acosh)(1 + positive), *y++ = F(atanh)(unit), *y++ = F(erf)(x);                   \
        *y++ = F(erfc)(x), *y++ = F(tgamma)(positive), *y++ = F(tgamma)(unit - 1.5f);             \
        *y++ = F(lgamma)(positive), *y++ = F(lgamma)(unit - 2.5f), *y++ = F(j0)(x);               \
        *y++ = F(j1)(x), *y++ = F(jn)(3, x), *y++ = F(y0)(positive), *y++ = F(y1)(positive);      \
        *y++ = F(yn)(2, positive), *y++ = F(fabs)(x), *y++ = F(copysign)(x, z);                   \
        *y++ = F(fmin)(x, z), *y++ = F(fmax)(x, z), *y++ = F(fdim)(x, z);                         \
        *y++ = z * (F(floor)(x) + F(ceil)(x) + F(trunc)(x) + F(round)(x) + F(rint)(x));           \
        *y++ = z * (F(nearbyint)(x) + F(lround)(x) + F(llrint)(x) + F(logb)(x) + F(ilogb)(x));    \
        *y++ = F(fmod)(7 * x, positive), *y++ = F(remainder)(7 * z, positive);                    \
        *y++ = F(remquo)(3 * z, positive, &quotient), *y++ = F(fma)(x, z, x);                     \
        *y++ = F(ldexp)(x, 3), *y++ = F(scalbn)(x, (int)z), *y++ = F(nextafter)(x, 9);            \
        *y++ = F(modf)(3 * x, &whole), *y++ = whole * z;                                          \
        *y++ = F(frexp)(x, &exponent), *y++ = exponent * z;                                       \
        F(sincos)(x * z, &s, &c), *y++ = s, *y++ = c;                                             \
        *y++ = isnan(x) || isinf(z) || !isfinite(x) ? 0 : signbit(x) ? z : x * z;                 \
        *y++ = fpclassify(x) == FP_NORMAL && isnormal(z) && isgreater(x, z) ? x * x : z;          \
        *y++ = lgamma_r(unit - 0.5, &sign), *y++ = sign * __builtin_powi(x, 3);                   \
    }

#define DOUBLE(name) name
#define FLOAT(name) name##f
ALL(in_double, double, DOUBLE)
ALL(in_float, float, FLOAT)
