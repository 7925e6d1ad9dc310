! Statements that break a rule of Fortran, and which flang's runtime catches. Gfortran leaves most of them undefined.
module errors
  implicit none
contains
  ! Hides a number from the compiler's own checks.
  integer function same(n)
    integer, intent(in) :: n
    same = n
  end function

  ! kernel: runtime_stops(in[2], out[2])
  subroutine runtime_stops(x, y) bind(c)
    real(WP) :: x(2), y(2), a(2, 2)
    real(WP), allocatable :: w(:)
    real(WP), pointer :: p(:)
    integer :: one, three
    one = same(1)
    three = same(3)
    a = x(1)
    y = x(1)
    nullify(p)
    y(2) = size(spread(x, 1, -three))
    if (x(2) == 1) deallocate(w)
    if (x(2) == -1) deallocate(p)
    allocate(w(2))
    if (x(2) == 2) allocate(w(2))
    if (x(2) == -2) y = sum(a, dim=three)
    if (x(2) == 3) y = sum(x, mask=x(1:one) > 0)
    if (x(2) == -3) y = dot_product(x, x(1:one))
    if (x(2) == 0.5) y = matmul(a, x(1:one))
    if (x(2) == -0.5) y = reshape(x(1:one), [2])
    if (x(2) == 27) y = sum(pack(x, [.true., .true.], x(1:one)))
    if (x(2) == -27) y = unpack(x(1:one), [.true., .true.], x)
    if (x(2) == 1e10_WP) y = sum(cshift(a, 1, dim=three))
    if (x(2) == -1e10_WP) y = sum(reshape(a, [2, 2], order=[one, one]))
    if (x(2) == 1e-3_WP) y = sum(spread(x, three, 2))
    if (x(2) == -1e-3_WP) call assign(y, x(1:one))
  contains
    subroutine assign(to, from)
      real(WP) :: to(:), from(:)
      to = from
    end subroutine
  end subroutine

  ! kernel: part_of_a_pointer(in[1], out[3])
  subroutine part_of_a_pointer(x, y) bind(c)
    real(WP) :: x(1), y(3)
    real(WP), pointer :: p(:), q(:)
    integer :: status(2)
    allocate(p(8))
    p = x(1)
    q => p(1:4)
    deallocate(q, stat=status(1))
    q => p(3:4)
    deallocate(q, stat=status(2))
    y = [real(status, WP), p(1)]
    deallocate(p)
  end subroutine
end module
