! kernel: shaped(in[2], param, out[3])
! kernel: sized(=2, in[2], in) -> out
module kernels
contains
  subroutine shaped(x, k, y)
    real(8), intent(in) :: x(:), k
    real(8), intent(out) :: y(:)
    y = [k * product(x), x(2), x(1)**2]
  end subroutine

  real(8) function sized(n, x, t)
    integer(8), intent(in) :: n
    real(8), intent(in) :: x(n), t
    sized = t * sum(x**2)
  end function
end module
