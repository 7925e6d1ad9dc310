// Stand-ins for runtime functions that have no bitcode. The importer evaluates them like the
// kernel's own code; they are never linked or run. A model may leave out trailing arguments.

#include "complex.h"
#include "fortran_arrays.h"
#include "fortran_reductions.h"
#include "fortran_scalars.h"
#include "fortran_storage.h"
#include "smooth.h"

MODEL int abs(int x) { return x < 0 ? -x : x; }
MODEL long labs(long x) { return x < 0 ? -x : x; }
MODEL long llabs(long x) { return labs(x); }

MODEL int memcmp(const unsigned char *a, const unsigned char *b, unsigned long size) {
    for (unsigned long i = 0; i < size; i++)
        if (a[i] != b[i]) return a[i] - b[i];
    return 0;
}
MODEL int bcmp(const unsigned char *a, const unsigned char *b, unsigned long size) { return memcmp(a, b, size); }

MODEL int posix_memalign(void **block, unsigned long, unsigned long size) {
    *block = malloc(size);
    return 0;
}

MODEL double remquo(double x, double y, int *quotient) {
    double rest = __builtin_remainder(x, y);
    *quotient = static_cast<int>(__builtin_fmod(__builtin_rint((x - rest) / y), 8));
    return rest;
}
MODEL float remquof(float x, float y, int *quotient) { return static_cast<float>(remquo(x, y, quotient)); }

template <class T> static T log_gamma_and_sign(T x, int *sign) {
    *sign = x < 0 && real::fmod(real::floor(x), T(2)) != 0 ? -1 : 1;
    return real::lgamma(x);
}
MODEL double lgamma_r(double x, int *sign) { return log_gamma_and_sign(x, sign); }
MODEL float lgammaf_r(float x, int *sign) { return log_gamma_and_sign(x, sign); }

// What glibc's classifying macros call at -Os and under -fno-builtin.
#define CLASSIFY(T, suffix)                                                                                  \
    MODEL int __fpclassify##suffix(T x) { return __builtin_fpclassify(0, 1, 4, 3, 2, x); }                   \
    MODEL int __isnan##suffix(T x) { return __builtin_isnan(x); }                                            \
    MODEL int __isinf##suffix(T x) { return __builtin_isinf_sign(x); }                                       \
    MODEL int __finite##suffix(T x) { return __builtin_isfinite(x); }                                        \
    MODEL int __signbit##suffix(T x) { return __builtin_signbit(x); }                                        \
    MODEL int isnan##suffix(T x) { return __builtin_isnan(x); }                                              \
    MODEL int isinf##suffix(T x) { return __builtin_isinf_sign(x); }                                         \
    MODEL int finite##suffix(T x) { return __builtin_isfinite(x); }

CLASSIFY(double, )
CLASSIFY(float, f)

MODEL unsigned long strlen(const char *text) {
    unsigned long length = 0;
    while (text[length]) length++;
    return length;
}
MODEL int strncmp(const unsigned char *a, const unsigned char *b, unsigned long most) {
    for (unsigned long i = 0; i < most; i++)
        if (a[i] != b[i] || !b[i] || !a[i]) return a[i] - b[i];
    return 0;
}
MODEL int strcmp(const unsigned char *a, const unsigned char *b) { return strncmp(a, b, -1); }
