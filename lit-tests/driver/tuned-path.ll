; One reciprocal serves both quotients and their partials, and products fuse where the processor can.
; RUN: %crout %s --kernel 'f(in, in, in) -> out' --cpu haswell --only-generated -S | FileCheck %s
; RUN: %crout %s --kernel 'f(in, in, in) -> out' --cpu haswell --only-generated -S --fp strict --order vlr | FileCheck %s --check-prefix=STRICT
target triple = "x86_64-unknown-linux-gnu"

; CHECK-LABEL: define double @f_jacobian(double %0, double %1, double %2, ptr %3)
; CHECK: fdiv double 1.000000e+00, %2
; CHECK-NOT: fdiv
; CHECK: @llvm.fmuladd
; CHECK-NOT: fdiv
; CHECK: call double @f_jacobian.careful

; STRICT-LABEL: define double @f_jacobian(
; STRICT-DAG: fdiv double %0, %2
; STRICT-DAG: fdiv double %1, %2
; STRICT: call double @f_jacobian.careful
define double @f(double %a, double %b, double %c) {
  %p = fdiv double %a, %c
  %q = fdiv double %b, %c
  %r = fmul double %p, %q
  %s = fadd double %r, %a
  ret double %s
}
