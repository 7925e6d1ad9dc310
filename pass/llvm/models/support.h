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
// `value`, with the differential a dx + b dy + c dz + d dw in place of its own.
double crout_model_linear(double value, double a, double x, double b, double y, double c, double z, double d, double w);
float crout_model_linearf(float value, float a, float x, float b, float y, float c, float z, float d, float w);
// Marks a path on which the real function stops the program. The generated function calls the original there.
[[noreturn]] void crout_model_stops(const char *message);
}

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
UNARY(erfc) UNARY(lgamma) BINARY(hypot) BINARY(atan2) BINARY(copysign) BINARY(fmod) BINARY(pow)

} // namespace real
