// What the models may ask of the importer, and maths functions overloaded by precision.
#pragma once

#define MODEL extern "C"

using Index = long;

extern "C" {
void *malloc(unsigned long);
void free(void *);
void crout_model_refuses(const char *cause, const char *remedy = "write it out in plain loops and arithmetic");
bool crout_model_is_strict();
bool crout_model_is_beside_gfortran();
// Whether these bytes are known to be less than a whole object.
bool crout_model_is_part_of_object(const void *start, Index size);
// `value`, with the differential a dx + b dy + c dz + d dw in place of its own.
double crout_model_linear(double value, double a, double x, double b, double y, double c, double z, double d, double w);
float crout_model_linearf(float value, float a, float x, float b, float y, float c, float z, float d, float w);
// Marks a path on which the real function stops the program. The generated function calls the original there.
[[noreturn]] void crout_model_stops(const char *message);
}

#define REQUIRE(condition, message)                                                                          \
    if (!(condition)) crout_model_stops(message)

// For a model that agrees with the real function only to rounding.
#define INEXACT(name)                                                                                        \
    if (crout_model_is_strict()) crout_model_refuses("with --fp strict, " name ", which Crout matches only to rounding")

namespace real {

#define UNARY(name)                                                                                          \
    inline double name(double x) { return __builtin_##name(x); }                                             \
    inline float name(float x) { return __builtin_##name##f(x); }
#define BINARY(name)                                                                                         \
    inline double name(double x, double y) { return __builtin_##name(x, y); }                                \
    inline float name(float x, float y) { return __builtin_##name##f(x, y); }

UNARY(sqrt) UNARY(exp) UNARY(log) UNARY(sin) UNARY(cos) UNARY(sinh) UNARY(cosh) UNARY(fabs) UNARY(floor)
UNARY(erfc) UNARY(lgamma) UNARY(log1p) UNARY(asinh) UNARY(rint) BINARY(remainder)
BINARY(hypot) BINARY(atan2) BINARY(copysign) BINARY(fmod) BINARY(pow)

template <class T> constexpr bool IS_SINGLE = sizeof(T) == sizeof(float);
template <class T> constexpr T LARGEST = IS_SINGLE<T> ? __FLT_MAX__ : __DBL_MAX__;
template <class T> constexpr T SMALLEST = IS_SINGLE<T> ? __FLT_MIN__ : __DBL_MIN__;
template <class T> constexpr T EPSILON = IS_SINGLE<T> ? __FLT_EPSILON__ : __DBL_EPSILON__;
template <class T> constexpr T INFINITE = __builtin_inf();
template <class T> constexpr T NOT_A_NUMBER = __builtin_nan("");

template <class T> bool is_finite(T x) { return fabs(x) < INFINITE<T>; }
template <class T> bool is_infinite(T x) { return fabs(x) == INFINITE<T>; }
template <class T> bool has_sign_bit(T x) { return copysign(T(1), x) < 0; }

template <class T> T linear(T value, T a, T x, T b, T y, T c = 0, T z = 0, T d = 0, T w = 0) {
    if constexpr (IS_SINGLE<T>) return crout_model_linearf(value, a, x, b, y, c, z, d, w);
    else return crout_model_linear(value, a, x, b, y, c, z, d, w);
}

} // namespace real
