/* The functions that a source may define in place of JACOBIAN, each as Crout would. */
#pragma once

#include "kernel.h"

#include <stddef.h>

#define SPARSE JOIN(KERNEL, _jacobian_sparse)
#define ROW_STARTS JOIN(KERNEL, _row_starts)
#define COLUMNS JOIN(KERNEL, _columns)
#define BATCH JOIN(KERNEL, _jacobian_batch)
#define JVP JOIN(KERNEL, _jvp)
#define VJP JOIN(KERNEL, _vjp)
#define HESSIAN JOIN(KERNEL, _hessian)

typedef const double *__restrict In;
typedef double *__restrict Out;

#ifdef __cplusplus
extern "C" {
#endif
__attribute__((nonnull)) void SPARSE(In x, Out y, Out values);
__attribute__((nonnull)) void BATCH(size_t count, size_t stride, In x, Out y, Out jac);
__attribute__((nonnull)) void JVP(In x, Out y, In dx, Out dy);
__attribute__((nonnull)) void VJP(In x, Out y, In ybar, Out xbar);
__attribute__((nonnull)) void HESSIAN(In x, Out y, In weights, Out hess);
#ifdef __cplusplus
}
#endif
