! Under --fp strict, the models of Fortran's runtime match it bit for bit.
subroutine kernel(x, y) bind(c)
  real(8) :: x(3), y(16)
  real(4) :: s(6)
  complex(8) :: z(3)
  s = real([x, x**2], 4)
  z = cmplx(x, x(3:1:-1), 8)
  y(1:4) = [sum(x), product(x), dot_product(x, x(3:1:-1)), modulo(7 * x(1), x(2))]
  y(5:7) = [sum(s), product(s), dot_product(s, s)]
  y(8:9) = sum(reshape(s, [2, 3]), dim=2)
  y(10:11) = matmul(reshape([x, x**2], [2, 3]), x)
  y(12:16) = real([sum(z), product(z), dot_product(z, z(3:1:-1)), z(1) / z(2), z(1)**(-3)])
end subroutine
