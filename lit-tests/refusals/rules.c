// DEFINE: %{refuse} = not %crout %s -S --kernel 'f(in[2]) -> out' --rule
// RUN: %{refuse} norm 2>&1 | FileCheck %s --check-prefix=FORM
// FORM: malformed --rule `norm`
// RUN: %{refuse} nrom=slope 2>&1 | FileCheck %s --check-prefix=NAME
// NAME: the input has no function `nrom`
// RUN: %{refuse} norm=slope 2>&1 | FileCheck %s --check-prefix=SPEC
// SPEC: the spec has no inputs
// SPEC: --rule 'norm(in[3], param, out[2])=JACOBIAN'
// RUN: %{refuse} 'norm(in[2], =2) -> out=slope' 2>&1 | FileCheck %s --check-prefix=TYPE
// TYPE: `slope` is double (double), but a rule for `norm` is double (ptr, i32, ptr)
// RUN: %{refuse} 'norm(in[2], =3) -> out=elsewhere' 2>&1 | FileCheck %s --check-prefix=SIZE
// RUN: %{refuse} 'norm(in[3], =2) -> out=elsewhere' 2>&1 | FileCheck %s --check-prefix=LONG

double norm(const double *x, int n);
double slope(double x) { return x; }

// SIZE: rules.c:[[#@LINE+2]]:{{.*}}the rule's spec fixes an argument to 3
// LONG: rules.c:[[#@LINE+1]]:{{.*}}this reaches element 2 of argument 1
double f(const double *x) { return norm(x, 2); }

// RUN: %{refuse} 'norm(in[2], =2) -> out=elsewhere' --generate hessian 2>&1 | FileCheck %s --check-prefix=SECOND
// SECOND: rules.c:[[#@LINE-3]]:{{.*}}the rule for `norm` has no second derivatives
