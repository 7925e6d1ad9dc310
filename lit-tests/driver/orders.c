// Speelpenning's product for n = 50, with Naumann's counts.
// RUN: %crout %s --kernel 'f(in[50]) -> out' --stats --order reverse 2>&1 | FileCheck %s -DCOUNT=96
// RUN: %crout %s --kernel 'f(in[50]) -> out' --stats --order vlr 2>&1 | FileCheck %s -DCOUNT=96
// RUN: %crout %s --kernel 'f(in[50]) -> out' --stats --order forward 2>&1 | FileCheck %s -DCOUNT=1224
// RUN: %crout %s --kernel 'f(in[50]) -> out' --stats --order forward --style ge -- -O3 2>&1 | FileCheck %s -DCOUNT=1224
// RUN: %crout %s --kernel 'f(in[50]) -> out' --stats --order forward --pre-eliminate 2>&1 | FileCheck %s -DCOUNT=96

// CHECK: vertices: 48
// CHECK: nonzeros: 98
// CHECK: additions: 0
// CHECK: multiplications: [[COUNT]]{{$}}
// CHECK: W(f): 49
double f(const double *x) {
    double y = x[0];
    for (int i = 1; i < 50; i++) y *= x[i];
    return y;
}
