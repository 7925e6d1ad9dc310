! RUN: not %crout %s -S --kernel 'm::talk(in) -> out' 2>&1 | FileCheck %s
! RUN: not %crout %s -S --kernel 'matrix(in[4]) -> out' 2>&1 | FileCheck %s --check-prefix=RANK
module m
contains
  real(8) function talk(x)
    real(8) :: x
    ! CHECK: fortran.f90:[[#@LINE+2]]:{{.*}}unsupported: input or output of a value that depends on the inputs
    ! CHECK-NEXT: in `m::talk`
    print *, x
    talk = x
  end function

  ! RANK: give an array of rank 2 or more its shape
  real(8) function matrix(a)
    real(8) :: a(:, :)
    matrix = a(1, 2) * a(2, 1)
  end function
end module
