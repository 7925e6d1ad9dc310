; Four doubles moved as one integer: y = (x1 * x3, x0, 2).
; RUN: %crout check %s --kernel 'f(in[4], out[3])' --point 1,2,3,5 --print | FileCheck %s
; CHECK: 10.000000 | 0 5.000000 0 2.000000
; CHECK-NEXT: 1.000000 | 1.000000 0 0 0
; CHECK-NEXT: 2.000000 | 0 0 0 0
define void @f(ptr %x, ptr %y) {
  %all = load i256, ptr %x
  %from1 = lshr i256 %all, 64
  %from3 = lshr i256 %all, 192
  %bits1 = trunc i256 %from1 to i64
  %bits3 = trunc i256 %from3 to i64
  %x1 = bitcast i64 %bits1 to double
  %x3 = bitcast i64 %bits3 to double
  %product = fmul double %x1, %x3
  %product_bits = bitcast double %product to i64
  %first = zext i64 %product_bits to i192
  %three = trunc i256 %all to i192
  %x0 = and i192 %three, 18446744073709551615
  %second = shl i192 %x0, 64
  %both = or i192 %first, %second
  %result = or i192 %both, u0x400000000000000000000000000000000000000000000000
  store i192 %result, ptr %y
  ret void
}
