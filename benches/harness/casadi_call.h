/* Calls CasADi's generated function, inlined if INLINE is defined. Its pointer tables and null
   tests then cost nothing. `flatten` would reach only the wrapper around the function's body. */
#pragma once

#include "functions.h"

#include <math.h>

#ifdef INLINE
#define CASADI_SYMBOL_EXPORT static
#pragma clang attribute push(__attribute__((always_inline)), apply_to = function)
#include "casadi_generated.c"
#pragma clang attribute pop
#else
#include "casadi_generated.c"
#endif
#include "casadi_generated.h"

#define CALL_CASADI(y, derivatives, ...)                                                          \
    do {                                                                                          \
        const double *arguments[generated_SZ_ARG] = {__VA_ARGS__};                                \
        double *results[generated_SZ_RES] = {y, derivatives};                                     \
        casadi_int integer_work[generated_SZ_IW + 1];                                             \
        double work[generated_SZ_W + 1];                                                          \
        generated(arguments, results, integer_work, work, 0);                                     \
    } while (0)
