! A spectrum: three Gaussian peaks on a decaying background.
subroutine spectrum(p, t, y)
  implicit none
  real(8), intent(in) :: p(11), t
  real(8), intent(out) :: y
  y = p(1) * exp(-p(2) * t) + sum(p(3:5) * exp(-p(6:8) * (t - p(9:11))**2))
end subroutine
