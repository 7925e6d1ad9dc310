! kernel: Physics::Syntax(in[9], out[6])
! kernel: physics::reductions(in[6], out[12])
! kernel: rearrange(in[3, 3], out[3, 3])
! kernel: storage(in[4], out[3])
! kernel: scalars(in[2], out[6])
! kernel: host(in, param) -> out
! kernel: derived(in[3], out[3])
! kernel: owners(in[3], out[3])
! kernel: single(in[3], out[3])
! kernel: sized(=4, in[4], inout[4])
! kernel: bound(in, in[2]) -> out
! kernel: cross(in[3], in[3]) -> out[3]
! kernel: returned(in[3], out[3])
module physics
  use, intrinsic :: iso_c_binding
  implicit none
  integer, parameter :: dp = kind(1d0)
  real(dp) :: gravity = 9.81_dp
  type :: body
    real(dp) :: position(2), mass = 1
  end type
  type :: cloud
    real(dp), allocatable :: weights(:)
    type(body) :: centre
  end type
contains
  subroutine syntax(x, y)
    real(dp), intent(in) :: x(9)
    real(dp), intent(out) :: y(6)
    real(dp) :: a(3, 3), v(3)
    integer :: i
    a = reshape(x, [3, 3])
    v = [(x(i)**2, i=1, 3)]
    where (v > 0.3_dp) v = sqrt(v)
    forall (i=1:3) a(i, i) = v(i)
    y(1:3) = matmul(a, v) + matmul(v, transpose(a)) * gravity
    y(4:6) = y(3:1:-1) * sin(x(1:9:3))
    y(2:6) = y(1:5)
    if (x(1) > 3) error stop 'too large'
  end subroutine

  subroutine reductions(x, y)
    real(dp), intent(in) :: x(:)
    real(dp), intent(out) :: y(:)
    real(dp) :: a(2, 3)
    integer :: place(2)
    a = reshape(x, shape(a))
    y(1) = sum(x) * dot_product(x(1:3), x(4:6)) + product(x)
    y(2) = norm2(x) + maxval(x) * minval(x, mask=x > -100)
    y(3:5) = sum(a, dim=1) * maxval(a, dim=1) + norm2(a, dim=1)
    y(6:7) = product(a, dim=2) + minval(a, dim=2)
    place = maxloc(a)
    y(8) = a(place(1), place(2))**2 + x(minloc(x, dim=1))
    y(9) = count(x > 0.5_dp) * x(1) + merge(x(2), x(3), any(x > 0.9_dp) .or. all(x < 0))
    y(10) = sum(x**2, mask=x > 0.4_dp)
    y(11) = sum(pack(x, x > 0.5_dp)**2)
    y(12) = size(x) * x(ubound(x, 1))
  end subroutine

  subroutine rearrange(a, b)
    real(dp), intent(in) :: a(:, :)
    real(dp), intent(out) :: b(:, :)
    b = matmul(transpose(a), a) + cshift(a, 1, dim=2) * eoshift(a, -1) + spread(cshift(a(:, 1), 2), 1, 3)
  end subroutine

  subroutine storage(x, y)
    real(dp), intent(in) :: x(4)
    real(dp), intent(out) :: y(3)
    real(dp), allocatable :: t(:), u(:, :), w(:)
    real(dp), target :: local(4)
    real(dp), pointer :: view(:)
    t = 2 * x
    allocate (u(0:1, 2))
    u = reshape(t, [2, 2])
    allocate (w, source=squares(t))
    t = [t, w]
    local = x
    view => local(2:4:2)
    view = view * u(0, :)
    call total(t(1:8:2), y(1))
    y(2:3) = view + w(1:2)
    deallocate (t)
  end subroutine

  function squares(v) result(r)
    real(dp), intent(in) :: v(:)
    real(dp), allocatable :: r(:)
    r = v * v
  end function

  subroutine total(v, r)
    real(dp) :: v(4), r
    r = sum(v)
  end subroutine

  subroutine scalars(x, y)
    real(dp), intent(in) :: x(2)
    real(dp), intent(out) :: y(6)
    real(dp) :: p
    complex(dp) :: z
    p = 1 + x(1)**2
    z = cmplx(x(1), x(2), dp)
    z = exp(z) * sqrt(z) / (z + 5)**2 + z**3
    y(1) = abs(z) + aimag(z) + real(conjg(z))
    y(2) = mod(7 * x(1), p) + modulo(7 * x(2), p) + sign(x(1), x(2)) + dim(x(1), x(2))
    y(3) = p**x(2) + p**(-3) + max(x(1), x(2), 0.5_dp) + nint(x(1)) * anint(x(2)) * x(1)
    y(4) = gamma(p) + log_gamma(p) + bessel_jn(2, x(1)) + erfc_scaled(x(2)) + hypot(x(1), x(2))
    y(5) = fraction(p) + scale(x(1), 2) + exponent(p) * x(2)
    y(6) = sind(x(1)) + atan2(x(1), x(2)) + tanh(x(1))
  end subroutine

  real(dp) function host(x, k)
    real(dp), intent(in) :: x, k
    real(dp) :: offset
    offset = k * x
    host = inner(x) * inner(2 * x)
  contains
    real(dp) function inner(s)
      real(dp), intent(in) :: s
      inner = cos(s + offset)
    end function
  end function

  subroutine derived(b, y)
    type(body), intent(in) :: b
    real(dp), intent(out) :: y(3)
    type(body) :: pair(2), copies(2)
    pair(1) = b
    pair(2)%position = b%position(2:1:-1)
    call swap(copies, pair)
    y = [copies%mass * copies(1)%position, sum(copies(2)%position)]
  end subroutine

  subroutine owners(x, y)
    real(dp), intent(in) :: x(3)
    real(dp), intent(out) :: y(3)
    type(cloud) :: a, b
    type(cloud), allocatable :: many(:)
    a%weights = x**2
    b = a
    a%weights = a%weights * x(1)
    allocate (many(2))
    many(2) = a
    y = b%weights * many(2)%weights + many(1)%centre%mass * x
  end subroutine

  subroutine swap(to, from)
    type(body) :: to(:), from(:)
    to = from(size(from):1:-1)
  end subroutine

  subroutine single(x, y)
    real, intent(in) :: x(:)
    real, intent(out) :: y(3)
    y = x * norm2(x) + sum(x) * maxval(x)
  end subroutine

  subroutine sized(n, x, y)
    integer, intent(in) :: n
    real(dp), intent(in) :: x(n)
    real(dp), intent(inout) :: y(n)
    real(dp) :: work(n)
    integer :: i
    do concurrent(i=1:n)
      work(i) = x(i) * y(n + 1 - i)
    end do
    y = y + work
  end subroutine

  real(c_double) function bound(k, x) bind(c)
    real(c_double), value :: k
    real(c_double), intent(in) :: x(2)
    select case (int(3 * abs(k)))
    case (0); bound = k * x(1)
    case (1:2); bound = k * x(2)
    case default; bound = x(1) * x(2)
    end select
  end function

  subroutine returned(x, y)
    real(dp), intent(in) :: x(3)
    real(dp), intent(out) :: y(3)
    y = cross(x, cube(x))
  end subroutine

  pure function cross(a, b)
    real(dp), intent(in) :: a(3), b(3)
    real(dp) :: cross(3)
    cross = cshift(a, 1) * cshift(b, 2) - cshift(a, 2) * cshift(b, 1)
  end function

  elemental real(dp) function cube(v)
    real(dp), intent(in) :: v
    cube = v**3
  end function
end module
