! Loops that stay loops, in Fortran.

! kernel: march(inout[3], in[2], param)
subroutine march(u, p, steps)
  real(8) :: u(3), p(2), f(3)
  integer :: steps, i
  do i = 1, steps
    f = [-p(1) * u(1) * u(2), p(1) * u(1) * u(2) - p(2) * u(2), p(2) * u(2)]
    u = u + 0.1d0 * f
  end do
end subroutine

! kernel: colebrook(in, in) -> out
real(8) function colebrook(roughness, reynolds)
  real(8) :: roughness, reynolds, x, last
  x = 7
  last = 0
  do while (abs(x - last) > 1d-14)
    last = x
    x = -2 * log10(1d-3 * (1 + roughness**2) + 1d-4 * x / (1 + reynolds**2))
  end do
  colebrook = 1 / x**2
end function

! kernel: misfit(param, param, param, in[2], out)
subroutine misfit(n, t, y, p, total)
  integer :: n
  real(8) :: t(n), y(n), p(2), total
  total = sum((y - p(1) * exp(-p(2) * t))**2) + p(1) * dot_product(t, y) + maxval(t)
end subroutine

! kernel: pairs(param, param, in[2], out[2])
subroutine pairs(n, a, x, y)
  integer :: n, i, j
  real(8) :: a(n, n), x(2), y(2)
  y = 0
  rows: do i = 1, n
    do j = 1, n
      if (i == j) cycle
      if (y(1) > 4) exit rows
      y = y + a(i, j) * [sin(x(1) * j), x(2) * y(1)]
    end do
  end do rows
end subroutine

! kernel: chatty(param, in, out)
subroutine chatty(level, x, y)
  integer :: level
  real(8) :: x, y
  if (level > 0) write (0, *) 'level', level
  y = x * x
end subroutine
