// RUN: %crout %s --target x86_64-linux-gnu --cpu x86-64-v3 --generate batch --kernel 'smooth(in) -> out' -S --stats 2>%t \
// RUN:   | FileCheck %s --implicit-check-not=@smooth_jacobian( --implicit-check-not=_ZGVdN4v_log
// RUN: FileCheck %s --check-prefix=LANES < %t
// RUN: %crout %s --generate batch --kernel 'power(in, param) -> out' --stats 2>&1 | FileCheck %s --check-prefix=LOOP
// RUN: %crout %s --generate batch --kernel 'counted(in) -> out' --stats 2>&1 | FileCheck %s --check-prefix=SHARED
#include <math.h>

// The logarithm decides a branch, so it is not left to the vector library.
// CHECK: call <4 x double> @_ZGVdN4v_cbrt(
// LANES: batch: 4 points at a time
double smooth(double x) { return log10(x) > 1 ? cbrt(x) : x; }

// LOOP: batch: one point at a time, since the kernel keeps a loop
double power(double x, int n) {
    while (n-- > 0) x *= x;
    return x;
}

// SHARED: batch: one point at a time, since the kernel writes to memory that all points share
int calls;
double counted(double x) { return calls++, x * x; }
