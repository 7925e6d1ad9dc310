; A GPU's constant memory is filled by the host, whatever its initialiser says.
; RUN: %crout %s -S --kernel 'f(in) -> out' | FileCheck %s
; CHECK-LABEL: define {{.*}}@f_jacobian(
; CHECK-DAG: load double, ptr @gain
; CHECK-DAG: load double, ptr @offset

@gain = externally_initialized constant double 0.0
@offset = internal externally_initialized global double 0.0

define double @f(double %x) {
  %gain = load double, ptr @gain
  %offset = load double, ptr @offset
  %shifted = fadd double %x, %offset
  %y = fmul double %gain, %shifted
  ret double %y
}
