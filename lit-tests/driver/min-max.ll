; Every family of minimum and maximum gives each side one half at a tie.
; RUN: %crout check %s --kernel 'f(in, in) -> out' --point 2,2 --print | FileCheck %s
; CHECK: 126.000000 | 31.500000 31.500000
define double @f(double %a, double %b) {
  %v1 = call double @llvm.maxnum.f64(double %a, double %b)
  %v2 = call double @llvm.minnum.f64(double %a, double %b)
  %v3 = call double @llvm.maximum.f64(double %a, double %b)
  %v4 = call double @llvm.minimum.f64(double %a, double %b)
  %v5 = call double @llvm.maximumnum.f64(double %a, double %b)
  %v6 = call double @llvm.minimumnum.f64(double %a, double %b)
  %s2 = call double @llvm.fmuladd.f64(double %v2, double 2.0, double %v1)
  %s3 = call double @llvm.fmuladd.f64(double %v3, double 4.0, double %s2)
  %s4 = call double @llvm.fmuladd.f64(double %v4, double 8.0, double %s3)
  %s5 = call double @llvm.fmuladd.f64(double %v5, double 16.0, double %s4)
  %s6 = call double @llvm.fmuladd.f64(double %v6, double 32.0, double %s5)
  ret double %s6
}
