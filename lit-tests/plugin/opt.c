// RUN: clang %include -O1 -Xclang -disable-llvm-passes -c -emit-llvm %s -o %t.bc
// RUN: opt -load-pass-plugin=%plugin -passes=crout -S %t.bc | FileCheck %s
// A second run finds no marks left.
// RUN: opt -load-pass-plugin=%plugin -passes=crout,crout -S %t.bc | FileCheck %s
// RUN: env CROUT_FLAGS=--order=best not opt -load-pass-plugin=%plugin -passes=crout -S %t.bc 2>&1 | FileCheck %s --check-prefix=FLAGS
#include <crout.h>

// CHECK: @llvm.global.annotations = appending global [1 x
// CHECK: define double @cube_jacobian(double %0, ptr %1)
// FLAGS: in CROUT_FLAGS: invalid value 'best'
CROUT_KERNEL("(in) -> out") double cube(double x) { return x * x * x; }
__attribute__((annotate("another tool's"))) void other(void) {}
