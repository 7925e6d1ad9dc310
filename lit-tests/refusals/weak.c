// RUN: not %crout %s -S --kernel 'hooked(in) -> out' 2>&1 | FileCheck %s
// RUN: not %crout %s -S --kernel 'hooked(in) -> out' -- -O2 2>&1 | FileCheck %s
// RUN: not %crout %s -S --kernel 'aliased(in) -> out' 2>&1 | FileCheck %s --check-prefix=ALIAS
// RUN: not %crout %s -S --kernel 'hook(in) -> out' 2>&1 | FileCheck %s --check-prefix=KERNEL
// RUN: not %crout %s -S --kernel 'interposed(in) -> out' -- -fsemantic-interposition 2>&1 | FileCheck %s --check-prefix=LOADER
//
// Both remedies work.
// RUN: %crout check %s --kernel 'hooked(in) -> out' --trust-weak --point 1 --print | FileCheck %s --check-prefix=DEFAULT
// RUN: echo 'double hook(double x) { return 10 * x; }' > %t.c
// RUN: %crout check %s %t.c --kernel 'hooked(in) -> out' --point 1 --print | FileCheck %s --check-prefix=REPLACED
// DEFAULT: {{ }}3{{(\.0+)?e0|$}}
// REPLACED: {{1\.20*e1| 12$}}
//
// Data that something else may fill in is loaded at run time.
// RUN: %crout %s -S --kernel 'scaled(in) -> out' | FileCheck %s --check-prefix=DATA
// DATA-LABEL: define {{.*}}@scaled_jacobian(
// DATA-DAG: load double, ptr @weak_gain
// DATA-DAG: load double, ptr @calibrated_gain

// KERNEL: weak.c:[[#@LINE+1]]: error: unsupported: the definition of `hook` is weak
__attribute__((weak)) double hook(double x) { return x; }

// CHECK: weak.c:[[#@LINE+3]]:{{[0-9]+}}: error: unsupported: the definition of `hook` is weak
// CHECK: help: give the driver the file with the definition of `hook` that replaces it
// CHECK: help: if nothing replaces it, say so with --trust-weak
double hooked(double x) { return x * x + hook(x); }

double twice(double x) { return 2 * x; }
double other_name(double) __attribute__((weak, alias("twice")));
// ALIAS: weak.c:[[#@LINE+1]]:{{[0-9]+}}: error: unsupported: the definition of `other_name` is weak
double aliased(double x) { return other_name(x); }

// LOADER: error: unsupported: the definition of `interposed` is weak
double interposed(double x) { return twice(x); }

__attribute__((weak)) const double weak_gain = 2;
const volatile double calibrated_gain = 3;
double scaled(double x) { return weak_gain * calibrated_gain * x; }
