! A marked block and a rule in Fortran, against closed forms. The marks need no interface.
subroutine assemble(n, u, next, blocks, total)
  implicit none
  integer :: n, next(n), i
  real(8) :: u(2, n), blocks(3, 2, n), total, r(3), t(2)
  total = 0
  do i = 1, n
    call crout_begin()
    call crout_input(u(1, i), 2)
    r(1:2) = u(:, i) * u(2, next(i))
    call stairs(u(:, i), t)
    r(3) = t(1)
    total = total + sum(r(1:2))
    if (r(1) > 10) print *, r(1), r
    call crout_output(r, 3)
    call crout_end(blocks(1, 1, i))
  end do
end subroutine

! Its own slope is zero, so the rule shows.
subroutine stairs(x, y)
  real(8) :: x(2), y(2)
  y = aint(x)
end subroutine

subroutine stairs_jacobian(x, y, jac)
  real(8) :: x(2), y(2), jac(2, 2)
  y = aint(x)
  jac(1, :) = [5, 6]
  jac(2, :) = [7, 8]
end subroutine

program main
  real(8) :: u(2, 2), blocks(3, 2, 2), total
  u = reshape([1, 2, 3, 4], [2, 2])
  call assemble(2, u, [2, 2], blocks, total)
  if (total /= 40) error stop 'total'
  if (any(blocks /= reshape([4, 0, 5, 0, 4, 6, 4, 0, 5, 3, 8, 6], [3, 2, 2]))) error stop 'blocks'
  print '(a)', '2 checks, 0 wrong'
end program
