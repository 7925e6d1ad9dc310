// RUN: not %crout %s --kernel 'stale(in) -> out' --only-generated -S 2>&1 | FileCheck %s
// RUN: %crout %s --kernel 'shared(in) -> out' --only-generated -S | FileCheck %s --check-prefix=SHARED --implicit-check-not=@set

// CHECK: cannot use the mutable `static` `scale`: a private copy would go stale
static double scale = 1;
void set(double value) { scale = value; }
double stale(double x) { return scale * x; }

// SHARED: @gain = external global double
// SHARED: define double @shared_jacobian
double gain = 1;
static double never_set = 3;
double shared(double x) { return gain * never_set * x; }
