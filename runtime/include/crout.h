/* Marks for Crout, the Jacobian compiler.
 *
 *     CROUT_KERNEL("(in[2], param, out[2])")
 *     void spring(const double *x, double k, double *y) { ... }
 *
 *     void spring_jacobian(const double *x, double k, double *y, double *jac);
 *
 * The pass supplies the body of spring_jacobian. It also differentiates a block in place:
 *
 *     crout_begin();
 *     crout_input(&u[5 * i], 5);
 *     ...
 *     crout_output(r, 5);
 *     crout_end(&blocks[25 * i]);
 *
 * and takes a callee's Jacobian from a function declared before it:
 *
 *     CROUT_RULE("(in, param) -> out", lookup_jacobian) double lookup(double x, const Table *table);
 *
 * Compile with clang -fpass-plugin=$(crout --print-plugin), or give the file to the crout driver. */
#ifndef CROUT_H
#define CROUT_H

#include <stddef.h>

#ifdef __clang__

/* Each mark brings a pointer to this function into the object file, and the pass defines it.
 * Nothing uses the pointer, so it has to be retained, or --gc-sections would drop it. */
#define CROUT_NO_PASS_ CROUT_KERNEL_needs_the_crout_pass__compile_with_fpass_plugin_or_run_the_crout_driver
#if __has_attribute(retain)
#define CROUT_RETAINED_ __attribute__((used, retain))
#else
#define CROUT_RETAINED_ __attribute__((used))
#endif

#ifdef __cplusplus
extern "C" void CROUT_NO_PASS_(void);
extern "C++" {
template <int> struct crout_mark_ { static void (*const witness)(void); };
template <int N> CROUT_RETAINED_ void (*const crout_mark_<N>::witness)(void) = CROUT_NO_PASS_;
template <class T, T function> struct crout_keep_ { static T const pointer; };
template <class T, T function> __attribute__((used)) T const crout_keep_<T, function>::pointer = function;
template <class T> T crout_decay_(T);
}
#define CROUT_WITNESS_ &crout_mark_<0>::witness
#define CROUT_KEEP_(function)
#define CROUT_NAME_(function) function, &crout_keep_<__decltype(crout_decay_(function)), function>::pointer
#else
void CROUT_NO_PASS_(void);
#define CROUT_WITNESS_ &(void (*)(void)){CROUT_NO_PASS_}
/* That literal cannot be retained. So every file retains a weak reference, which any mark in it makes strong. */
#if defined(__ELF__) && !defined(__AMDGPU__) && !defined(__NVPTX__)
#define CROUT_QUOTE_(name) #name
#define CROUT_SYMBOL_(name) CROUT_QUOTE_(name)
static void CROUT_WEAK_(void) __attribute__((weakref(CROUT_SYMBOL_(CROUT_NO_PASS_))));
static void (*const CROUT_WEAK_WITNESS_)(void) CROUT_RETAINED_ = CROUT_WEAK_;
#endif
#define CROUT_JOIN_(a, b) a##b
#define CROUT_KEEP_AT_(name, line) static void (*const CROUT_JOIN_(name, line))(void) __attribute__((used))
#define CROUT_KEEP_(function) CROUT_KEEP_AT_(crout_keep_##function, __LINE__) = (void (*)(void))function;
#define CROUT_NAME_(function) function
#endif

#define CROUT_KERNEL(spec) __attribute__((used, annotate("crout.kernel:" spec, CROUT_WITNESS_)))

/* An annotation alone would not make clang emit a static or inline function, so something else keeps it. */
#define CROUT_RULE(spec, jacobian) \
    CROUT_KEEP_(jacobian) __attribute__((noinline, annotate("crout.rule:" spec, CROUT_NAME_(jacobian))))
#define CROUT_RULE_WITH_HESSIAN(spec, jacobian, hessian) \
    CROUT_KEEP_(hessian) CROUT_RULE(spec, jacobian) __attribute__((annotate("crout.hessian:", CROUT_NAME_(hessian))))

#else

/* Other compilers link with what `crout --only-generated` makes of the same file. */
#define CROUT_KERNEL(spec)
#define CROUT_RULE(spec, jacobian)
#define CROUT_RULE_WITH_HESSIAN(spec, jacobian, hessian)

#endif
/* No library defines a block's marks, and their symbols tell the linker's reader why. */
#ifdef __clang__
#define CROUT_MARK_(name) __asm__(name "__needs_the_crout_pass__compile_with_fpass_plugin_or_run_the_crout_driver") \
    __attribute__((nothrow, nomerge))
#else
#define CROUT_MARK_(name) __asm__(name "__needs_the_crout_pass__compile_this_file_with_the_crout_driver")
#endif

void crout_begin(void) CROUT_MARK_("crout_begin");
/* The next `count` columns or rows: consecutive floats or doubles, as they are at the mark. */
void crout_input(const void *values, size_t count) CROUT_MARK_("crout_input");
void crout_output(const void *values, size_t count) CROUT_MARK_("crout_output");
void crout_end(void *jacobian) CROUT_MARK_("crout_end");

/* The pointer's type, where it has one, says whether the block is in single or double precision. */
#ifdef __cplusplus
extern "C++" {
void crout_end(float *jacobian) CROUT_MARK_("crout_end_float");
void crout_end(double *jacobian) CROUT_MARK_("crout_end_double");
}
#else
void crout_end_float_(void *jacobian) CROUT_MARK_("crout_end_float");
void crout_end_double_(void *jacobian) CROUT_MARK_("crout_end_double");
#define crout_end(jacobian) \
    (__extension__ _Generic((jacobian), float *: crout_end_float_, double *: crout_end_double_, default: crout_end))(jacobian)
#endif

#endif
