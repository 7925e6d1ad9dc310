! One kernel for each way of declaring an argument.
! kernel: decay(param, in[2], out[2], param)
! kernel: sized(=2, in[2], param, param, param, out[2]) --generate jacobian,jvp,sparse,batch
! kernel: typed(param, in, param, param, param) -> out
! kernel: named(param, in, param, out, param)
! kernel: shaped(in[2], param, param, param, out)
! kernel: method(param, in, param, param) -> out
! kernel: applied(param, param, in, out)
! kernel: square(in[2]) -> out[2]
! kernel: pair(in) -> out[2]
! kernel: positive(in, out)
! kernel: foreign(in, param, param) -> out
module materials
  use iso_c_binding
  implicit none
  integer, parameter :: wp = kind(1d0)
  type :: material
    integer :: power
    real(wp) :: stiffness
  contains
    procedure :: method
  end type
  type :: layer
    integer :: power
    real(wp) :: stiffness
  end type
  type, abstract :: model
    real(wp) :: gain = 4
  end type
  type, extends(model) :: linear
  end type
  type :: owner
    real(wp) :: share = 2
  contains
    final :: release
  end type
contains
  subroutine release(object)
    type(owner) :: object
    object%share = 0
  end subroutine

  real(wp) function foreign(x, context, holder)
    real(wp), intent(in) :: x
    type(c_ptr), value :: context
    type(owner), intent(in) :: holder
    real(wp), pointer :: factor
    call c_f_pointer(context, factor)
    foreign = factor * holder%share * x
  end function

  ! Its names are those of the generated functions' own arguments.
  subroutine sized(count, x, jac, dx, values, y)
    integer, intent(in) :: count
    real(wp), intent(in) :: x(count), jac, dx(*)
    integer(2), intent(in) :: values
    real(wp), intent(out) :: y(0:1)
    y = [jac * x(1) * x(2), dx(2) * values * x(2)]
  end subroutine

  real(wp) function typed(m, x, doubled, z, shift)
    type(layer), intent(in) :: m
    real(wp), value :: x
    logical, value :: doubled
    complex(wp), intent(in) :: z
    integer, value, optional :: shift
    typed = m%stiffness * m%power * aimag(z) * x**2
    if (doubled) typed = 2 * typed
    if (present(shift)) typed = typed + shift * x
  end function

  subroutine named(mode, x, len, y)
    character(*), intent(in) :: mode
    real(wp), intent(in) :: x
    logical, intent(in) :: len
    real(wp), intent(out) :: y
    y = merge(2, 3, mode(1:1) == 'a' .and. len) * x
    call lengthen(mode, y)
  end subroutine

  subroutine lengthen(mode, y)
    character(*), intent(in) :: mode
    real(wp) :: y
    y = y * len(mode)
  end subroutine

  subroutine shaped(x, weights, table, extra, y)
    real(wp), intent(in) :: x(:), weights(:)
    integer, allocatable, intent(in) :: table(:)
    type(layer), intent(in), optional :: extra(:)
    real(wp), intent(out) :: y
    y = weights(2) * size(weights) * table(2) * product(x)
    if (present(extra)) y = y * extra(2)%stiffness
  end subroutine

  real(wp) function method(this, x, other, law)
    class(material), intent(in) :: this
    real(wp), intent(in) :: x
    type(material), intent(in) :: other
    class(model), intent(in), optional :: law
    method = this%stiffness * other%power * x**2
    if (present(law)) method = law%gain * method
  end function

  complex(wp) function square(z)
    complex(wp), intent(in) :: z
    square = z * z
  end function

  function pair(x) result(both)
    real(wp), intent(in) :: x
    real(wp) :: both(2)
    both = [x**2, x**3]
  end function

  logical function positive(x, y)
    real(wp), intent(in) :: x
    real(wp), intent(out) :: y
    y = 3 * x
    positive = x > 0
  end function
end module

subroutine decay(t, y, f, extra)
  implicit double precision (a-h, o-z)
  dimension y(2), f(2), extra(2)
  optional extra
  f = -t * y * y
  if (present(extra)) extra = t
end subroutine

subroutine applied(rate, t, x, y)
  real(8), external :: rate
  real(8), value :: t
  real(8) :: x, y
  y = rate(3d0) * t * x
end subroutine
