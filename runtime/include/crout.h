/* Marks for Crout, the Jacobian compiler.
 *
 *     CROUT_KERNEL("(in[2], param, out[2])")
 *     void spring(const double *x, double k, double *y) { ... }
 *
 *     void spring_jacobian(const double *x, double k, double *y, double *jac);
 *
 * The pass supplies the body of spring_jacobian. Compile with
 * clang -fpass-plugin=$(crout --print-plugin), or give the file to the crout driver. */
#ifndef CROUT_H
#define CROUT_H

#ifdef __clang__

#ifdef __cplusplus
extern "C"
#endif
void CROUT_KERNEL_needs_the_crout_pass__compile_with_fpass_plugin_or_run_the_crout_driver(void);

/* Each mark refers to this function. If no pass has run, the linker names the one above. */
static __inline__ __attribute__((retain, unused)) void crout_unhandled_mark(void) {
    CROUT_KERNEL_needs_the_crout_pass__compile_with_fpass_plugin_or_run_the_crout_driver();
}

#define CROUT_KERNEL(spec) __attribute__((used, annotate("crout.kernel:" spec, &crout_unhandled_mark)))

#else

/* Other compilers link with what `crout --only-generated` makes of the same file. */
#define CROUT_KERNEL(spec)

#endif
#endif
