/* What the harness sources share. The build copies the kernel beside them as kernel.c and defines
   KERNEL (its name), INPUTS and OUTPUTS. Each source defines JACOBIAN, as Crout would. */
#pragma once

#define PASTE(a, b) a##b
#define JOIN(a, b) PASTE(a, b)
#define JACOBIAN JOIN(KERNEL, _jacobian)

#ifdef __cplusplus
extern "C"
#endif
#ifdef FLATTEN
__attribute__((flatten))
#endif
__attribute__((nonnull)) void JACOBIAN(const double *__restrict x, double *__restrict y,
                                       double *__restrict jac);
