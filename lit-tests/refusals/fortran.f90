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

! Messages count from 1, name things as the source does, and give no advice for C.
! RUN: not %crout %s -S --kernel 'corner(in[2, 2], out[3])' 2>&1 | FileCheck %s --check-prefix=READ
! RUN: not %crout %s -S --kernel 'corner(in[2, 3], out[3])' 2>&1 | FileCheck %s --check-prefix=WRITE
subroutine corner(a, y)
  real(8) :: a(2, 3), y(3)
  ! READ: fortran.f90:[[#@LINE+3]]:{{.*}}this reaches element (2, 3) of argument 1
  ! READ-NEXT: in `corner` at
  ! WRITE: element 3 of argument 2 (`out[3]`) is never written
  y(1:2) = a(2, 3)
end subroutine

! RUN: not %crout %s -S --kernel 'shared(in, out)' 2>&1 | FileCheck %s --check-prefix=CALL --implicit-check-not=attribute --implicit-check-not=CROUT_
subroutine shared(x, y)
  real(8) :: x, y, t
  common /state/ t
  t = x
  ! CALL: `update` has no body in the input, and it could read the common block `/state/`
  call update()
  y = t
end subroutine

! RUN: not %crout %s -S --kernel 'extended(in, out)' 2>&1 | FileCheck %s --check-prefix=KIND --implicit-check-not=double
subroutine extended(x, y)
  real(8) :: x, y
  ! KIND: unsupported: the type `real(2)`
  ! KIND: help: use `real(4)` or `real(8)`
  y = real(x, 2)**2
end subroutine
