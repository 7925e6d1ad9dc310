// RUN: %crout %s --kernel 'a::f(in) -> out' --kernel 'b::f(in) -> out as other' --kernel 'twice<float>(in) -> out' \
// RUN:   --kernel 'Cost::operator()(param, in) -> out' -S | FileCheck %s
// RUN: not %crout %s --kernel 'f(in) -> out' -S 2>&1 | FileCheck %s --check-prefix=AMBIGUOUS
// RUN: not %crout %s --kernel 'a::f(in) -> out' --kernel 'b::f(in) -> out' -S 2>&1 | FileCheck %s --check-prefix=CLASH

// CHECK-DAG: define double @f_jacobian(
// CHECK-DAG: define double @other_jacobian(
// CHECK-DAG: define weak_odr float @twice_jacobian(
// CHECK-DAG: define double @Cost_jacobian(
// AMBIGUOUS: `f` names 2 functions
// AMBIGUOUS: (a::f){{.*}}(b::f)
// CLASH: two kernels would both get a function named `f_jacobian`
namespace a { double f(double x) { return x * x; } }
namespace b { double f(double x) { return -x; } }
template <class T> T twice(T x) { return 2 * x; }
template float twice(float);
struct Cost { double operator()(double x) const; };
double Cost::operator()(double x) const { return x * x; }
