/* What a kernel needs of math.h, for a target whose C library is not at hand.
 * On a GPU, the functions are those of its vendor's library: libdevice, or OCML. */
#ifndef CROUT_MATH_H
#define CROUT_MATH_H

#define M_E 2.7182818284590452354
#define M_LOG2E 1.4426950408889634074
#define M_LOG10E 0.43429448190325182765
#define M_LN2 0.69314718055994530942
#define M_LN10 2.30258509299404568402
#define M_PI 3.14159265358979323846
#define M_PI_2 (M_PI / 2)
#define M_PI_4 (M_PI / 4)
#define M_1_PI 0.31830988618379067154
#define M_2_PI (2 * M_1_PI)
#define M_2_SQRTPI 1.12837916709551257390
#define M_SQRT2 1.41421356237309504880
#define M_SQRT1_2 (M_SQRT2 / 2)
#define HUGE_VAL __builtin_huge_val()
#define INFINITY __builtin_inff()
#define NAN __builtin_nanf("")

#if defined(__NVPTX__)
#define CROUT_DOUBLE_(name) __asm__("__nv_" #name)
#define CROUT_FLOAT_(name) __asm__("__nv_" #name "f")
#elif defined(__AMDGCN__)
#define CROUT_DOUBLE_(name) __asm__("__ocml_" #name "_f64")
#define CROUT_FLOAT_(name) __asm__("__ocml_" #name "_f32")
#else
#define CROUT_DOUBLE_(name)
#define CROUT_FLOAT_(name)
#endif

/* The processor does the first and third lists itself. */
#define CROUT_EXACT_1_(each) each(sqrt) each(fabs) each(floor) each(ceil) each(trunc) each(round) each(rint) each(nearbyint)
#define CROUT_LIBRARY_1_(each) \
    each(sin) each(cos) each(tan) each(asin) each(acos) each(atan) each(sinh) each(cosh) each(tanh) each(asinh) \
    each(acosh) each(atanh) each(exp) each(exp2) each(exp10) each(expm1) each(log) each(log2) each(log10) each(log1p) \
    each(cbrt) each(erf) each(erfc) each(tgamma) each(lgamma) each(j0) each(j1)
#define CROUT_EXACT_2_(each) each(fmin) each(fmax) each(copysign)
#define CROUT_LIBRARY_2_(each) each(pow) each(atan2) each(hypot) each(fmod) each(remainder) each(fdim)

#ifdef __cplusplus
extern "C" {
#endif

#define CROUT_EACH_(name) double name(double); float name##f(float);
CROUT_EXACT_1_(CROUT_EACH_)
#undef CROUT_EACH_
#define CROUT_EACH_(name) double name(double) CROUT_DOUBLE_(name); float name##f(float) CROUT_FLOAT_(name);
CROUT_LIBRARY_1_(CROUT_EACH_)
#undef CROUT_EACH_
#define CROUT_EACH_(name) double name(double, double); float name##f(float, float);
CROUT_EXACT_2_(CROUT_EACH_)
#undef CROUT_EACH_
#define CROUT_EACH_(name) double name(double, double) CROUT_DOUBLE_(name); float name##f(float, float) CROUT_FLOAT_(name);
CROUT_LIBRARY_2_(CROUT_EACH_)
#undef CROUT_EACH_
double fma(double, double, double), ldexp(double, int) CROUT_DOUBLE_(ldexp);
float fmaf(float, float, float), ldexpf(float, int) CROUT_FLOAT_(ldexp);

#ifdef __cplusplus
}

#define CROUT_EACH_(name) inline float name(float x) { return name##f(x); } \
    template <class T> double name(T x) { return name(double(x)); }
CROUT_EXACT_1_(CROUT_EACH_) CROUT_LIBRARY_1_(CROUT_EACH_)
#undef CROUT_EACH_
#define CROUT_EACH_(name) inline float name(float x, float y) { return name##f(x, y); } \
    template <class T, class U> double name(T x, U y) { return name(double(x), double(y)); }
CROUT_EXACT_2_(CROUT_EACH_) CROUT_LIBRARY_2_(CROUT_EACH_)
#undef CROUT_EACH_
template <class T> bool isnan(T x) { return __builtin_isnan(x); }
template <class T> bool isinf(T x) { return __builtin_isinf(x); }
template <class T> bool isfinite(T x) { return __builtin_isfinite(x); }
template <class T> bool signbit(T x) { return __builtin_signbit(x); }
#else
#define isnan(x) __builtin_isnan(x)
#define isinf(x) __builtin_isinf(x)
#define isfinite(x) __builtin_isfinite(x)
#define signbit(x) __builtin_signbit(x)
#endif

#endif
