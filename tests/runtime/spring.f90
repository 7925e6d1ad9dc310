module springs
contains
  subroutine spring(u, stiffness, gain, force)
    real(8), intent(in) :: u(:), stiffness, gain
    real(8), intent(out) :: force(:)
    force = gain * stiffness * (u - u(2:1:-1))**3
  end subroutine
end module
