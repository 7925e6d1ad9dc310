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

/* Each mark brings a pointer to this function into the object file, and the pass defines it. */
#define CROUT_NO_PASS_ CROUT_KERNEL_needs_the_crout_pass__compile_with_fpass_plugin_or_run_the_crout_driver

#ifdef __cplusplus
extern "C" void CROUT_NO_PASS_(void);
extern "C++" {
template <int> struct crout_mark_ { static void (*const witness)(void); };
template <int N> __attribute__((used)) void (*const crout_mark_<N>::witness)(void) = CROUT_NO_PASS_;
}
#define CROUT_WITNESS_ &crout_mark_<0>::witness
#else
void CROUT_NO_PASS_(void);
#define CROUT_WITNESS_ &(void (*)(void)){CROUT_NO_PASS_}
#endif

#define CROUT_KERNEL(spec) __attribute__((used, annotate("crout.kernel:" spec, CROUT_WITNESS_)))

#else

/* Other compilers link with what `crout --only-generated` makes of the same file. */
#define CROUT_KERNEL(spec)

#endif
#endif
