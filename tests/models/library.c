// A case for each model of the C library. `T` is `float` or `double`, and the build has no built-in functions.
#include <complex.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#ifdef SINGLE
#define OF_T(name) name##f
#define LGAMMA_R lgammaf_r
#define PRODUCT __mulsc3
#else
#define OF_T(name) name
#define LGAMMA_R lgamma_r
#define PRODUCT __muldc3
#endif

typedef T _Complex Z;
Z PRODUCT(T, T, T, T);

static Z at(const T *x) { return __builtin_complex(x[0], x[1]); }
static void put(T *y, Z z) { y[0] = __real__ z, y[1] = __imag__ z; }

#define UNARY(name) void complex_##name(const T *x, T *y) { put(y, OF_T(c##name)(at(x))); }

UNARY(exp)   // kernel: complex_exp(in[2], out[2])
UNARY(sqrt)  // kernel: complex_sqrt(in[2], out[2])
UNARY(proj)  // kernel: complex_proj(in[2], out[2])
UNARY(sin)   // kernel: complex_sin(in[2], out[2])
UNARY(cos)   // kernel: complex_cos(in[2], out[2])
UNARY(sinh)  // kernel: complex_sinh(in[2], out[2])
UNARY(cosh)  // kernel: complex_cosh(in[2], out[2])

// Strict mode refuses the kernels whose names say `inexact`.
#define INEXACT(name) void inexact_complex_##name(const T *x, T *y) { put(y, OF_T(c##name)(at(x))); }

INEXACT(log)    // kernel: inexact_complex_log(in[2], out[2])
INEXACT(tan)    // kernel: inexact_complex_tan(in[2], out[2])
INEXACT(tanh)   // kernel: inexact_complex_tanh(in[2], out[2])
INEXACT(asin)   // kernel: inexact_complex_asin(in[2], out[2])
INEXACT(acos)   // kernel: inexact_complex_acos(in[2], out[2])
INEXACT(atan)   // kernel: inexact_complex_atan(in[2], out[2])
INEXACT(asinh)  // kernel: inexact_complex_asinh(in[2], out[2])
INEXACT(acosh)  // kernel: inexact_complex_acosh(in[2], out[2])
INEXACT(atanh)  // kernel: inexact_complex_atanh(in[2], out[2])

// A large exponent would only magnify the rounding of the logarithm.
// kernel: inexact_complex_power(in[4], out[4])
void inexact_complex_power(const T *x, T *y) {
    T exponent[2] = {OF_T(fabs)(x[2]) < 4 ? x[2] / 16 : 0.25, OF_T(fabs)(x[3]) < 4 ? x[3] / 16 : 0.125};
    put(y, OF_T(cpow)(at(x), at(exponent)));
    put(y + 2, OF_T(cpow)(at(x), -0.25));
}

// kernel: complex_product(in[4], out[2])
void complex_product(const T *x, T *y) { put(y, PRODUCT(x[0], x[1], x[2], x[3])); }

// kernel: complex_quotient(in[4], out[2])
void complex_quotient(const T *x, T *y) { put(y, at(x + 2) / at(x)); }

// kernel: complex_finite_dividend(in[2], out[4])
void complex_finite_dividend(const T *x, T *y) {
    put(y, __builtin_complex((T)1, (T)0) / at(x));
    put(y + 2, __builtin_complex((T)-2, (T)3) / at(x));
}

// kernel: parts(in[2], out[6])
void parts(const T *x, T *y) {
    y[0] = OF_T(cabs)(at(x)), y[1] = OF_T(carg)(at(x)), y[2] = OF_T(creal)(at(x)), y[3] = OF_T(cimag)(at(x));
    put(y + 4, OF_T(conj)(at(x)));
}

// kernel: second_results(in[2], out[4])
void second_results(const T *x, T *y) {
    int quotient = 0, sign;
    y[0] = OF_T(remquo)(x[0], x[1], &quotient);
    y[1] = y[0] == y[0] ? quotient % 8 : 0;
    // Further out, differences step over its poles.
    T logarithm = LGAMMA_R(x[0], &sign);
    y[2] = x[0] < -100 ? 0 : logarithm;
    y[3] = sign;
}

// kernel: classes(in[1], out[9])
void classes(const T *x, T *y) {
    y[0] = OF_T(__fpclassify)(*x), y[1] = !OF_T(__isnan)(*x), y[2] = OF_T(__isinf)(*x), y[3] = !OF_T(__finite)(*x);
    y[4] = !OF_T(__signbit)(*x), y[5] = !(OF_T(isnan))(*x), y[6] = (OF_T(isinf))(*x), y[7] = !OF_T(finite)(*x), y[8] = *x;
}

static int sign(int order) { return (order > 0) - (order < 0); }

// kernel: integers_and_text(in[1], out[12])
void integers_and_text(const T *x, T *y) {
    int small = *x > 0 ? -7 : 5;
    char word[] = {'a', *x > 1 ? 'b' : '\xe9', *x > 2 ? 0 : 'c', 0};
    y[0] = abs(small), y[1] = labs(small * 100000L), y[2] = llabs(small * 10000000000LL);
    y[3] = sign(memcmp(word, "abc", 3)), y[4] = !bcmp(word, "abc", 3), y[5] = sign(strcmp(word, "abc"));
    y[6] = sign(strncmp(word, "abd", 2)), y[7] = strlen(word), y[8] = sign(memcmp(word, "z", 0));
    void *block = NULL;
    y[9] = posix_memalign(&block, 24, sizeof(T));
    y[10] = posix_memalign(&block, 64, sizeof(T));
    *(T *)block = *x;
    y[11] = *(T *)block;
    free(block);
}
