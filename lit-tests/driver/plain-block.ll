; RUN: %crout %s --block sum:body -S 2>%t.order | FileCheck %s
; RUN: FileCheck %s --check-prefix=ORDER < %t.order
; RUN: sed "s/, !crout.block.*//" %s > %t.ll
; RUN: %crout check %t.ll --block sum:body --point 2,3 --param 2=4 --print 2>&1 | FileCheck %s --check-prefix=VALUES
; RUN: opt -load-pass-plugin=%plugin -passes=crout,crout %s -S | FileCheck %s --check-prefix=PLUGIN
; RUN: not %crout %s --block sum:bdoy -S 2>&1 | FileCheck %s --check-prefix=LABEL
; RUN: not %crout %s --block sum:entry -S 2>&1 | FileCheck %s --check-prefix=EMPTY

; ORDER:      sum_body_jacobian(%total, %i, %x, %n, outputs, jac)
; ORDER-NEXT:   column 0: %total
; ORDER-NEXT:   column 1: %x
; ORDER-NEXT:   row 0: %next
; ORDER-NEXT:   row 1: %square
; ORDER-NEXT: lanes_jacobian(%v, outputs, jac)
; ORDER-NEXT:   column 0: %v[0]
; ORDER-NEXT:   column 1: %v[1]
; ORDER-NEXT:   row 0: %r

; CHECK: define double @sum(
; CHECK: define void @sum_body_jacobian(double %0, i32 %1, double %2, i32 %3, ptr %4, ptr %5)
; PLUGIN: define void @lanes_jacobian(<2 x double> %0, ptr %1, ptr %2)

; VALUES: sum_body_jacobian: ok
; VALUES: output | Jacobian
; VALUES-NEXT: 10.000000 | 3.000000 2.000000
; VALUES-NEXT: 100.000000 | 60.000000 40.000000

; LABEL: the function has no block `bdoy`
; LABEL: its labels are entry, body, exit
; EMPTY: the block `entry` has no floating-point live-ins

define double @sum(double %x, i32 %n) {
entry:
  br label %body
body:
  %total = phi double [ 1.0, %entry ], [ %next, %body ]
  %i = phi i32 [ 0, %entry ], [ %after, %body ]
  %scaled = fmul double %total, %x
  %index = sitofp i32 %i to double
  %next = fadd double %scaled, %index
  %square = fmul double %next, %next
  %after = add i32 %i, 1
  %again = icmp slt i32 %after, %n
  br i1 %again, label %body, label %exit
exit:
  ret double %square
}

define double @product(<2 x double> %v) {
  %a = extractelement <2 x double> %v, i32 0
  %b = extractelement <2 x double> %v, i32 1
  %r = fmul double %a, %b
  ret double %r, !crout.block !{!"lanes"}
}
