// What the models may ask of the importer, and maths functions overloaded by precision.
#pragma once

#define MODEL extern "C"

using Index = long;

extern "C" {
void *malloc(unsigned long);
void free(void *);
// Refuses the kernel, with this cause.
void crout_model_refuses(const char *cause);
bool crout_model_is_strict();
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
