! Each kind of data that a kernel can share with the program. Every kernel has the form of `plain`.
module shapes
  implicit none
  type point
    real(8) :: a
    integer :: n
    real(4) :: b(3)
    character(3) :: tag
  end type
  type, extends(point) :: tagged
    integer(1) :: flag
  end type
  type table
    real(8), allocatable :: values(:)
    character(:), allocatable :: name, unit
    real(8), pointer :: scale => null()
    integer, allocatable :: order(:, :)
    real(8) :: offset
  contains
    procedure :: at
  end type
  type mixture
    integer :: count
    type(table), allocatable :: species(:)
    type(table) :: fixed(2)
    real(8) :: pressure
  end type
  ! Only a kernel makes objects of this type, so it keeps flang's layout.
  type scratch
    real(8), allocatable :: work(:)
    real(8), pointer :: view(:)
    real(8) :: factor = 3
  end type
contains
  real(8) function at(this, i)
    class(table), intent(in) :: this
    integer, intent(in) :: i
    at = this%values(i) * this%scale + this%offset + len(this%name)
    if (this%unit == 'kg') at = 2 * at
  end function
end module

module state
  use shapes
  implicit none
  real(8) :: gam, initial(3) = [1, 2, 3]
  real(8), private :: hidden = 2
  real(8), protected :: guarded
  real(8), parameter :: weights(3) = [4, 5, 6]
  complex(8) :: phase
  logical :: doubled, verbose = .false.
  logical(1) :: small
  integer :: pick, calls = 0
  character(5) :: mode
  character(:), allocatable :: title
  real(8), bind(c, name='Named') :: named
  real(8) :: own
  !$omp threadprivate(own)
  type(tagged) :: origin
  real(8), allocatable :: grid(:, :), single, absent(:), work(:)
  real(8), pointer :: strided(:) => null(), across(:) => null(), nowhere(:) => null()
  type(point), allocatable :: points(:)
  class(point), allocatable :: anything
  type(table) :: lone
  type(mixture) :: air
  type(table), allocatable :: tables(:)
  interface
    module subroutine remember(value)
      real(8), intent(in) :: value
    end subroutine
    module function recall() result(value)
      real(8) :: value
    end function
  end interface
contains
  subroutine set_secrets()
    hidden = 7
    guarded = 11
  end subroutine

  real(8) function secret()
    secret = hidden
  end function

  real(8) function last(array)
    real(8), allocatable, intent(in) :: array(:)
    last = -1
    if (allocated(array)) last = array(ubound(array, 1))
  end function

  real(8) function total_offset(some)
    type(table), intent(in) :: some(:)
    integer :: i
    total_offset = 0
    do i = 1, size(some)
      total_offset = total_offset + i * some(i)%offset
    end do
  end function

  ! kernel: inside(in[2], out[2])
  subroutine inside(x, y)
    real(8) :: x(2), y(2)
    y = [hidden * x(1) * x(2), guarded * x(2)**2]
  end subroutine
end module

submodule (state) memory
  real(8) :: kept
contains
  module procedure remember
    kept = value
  end procedure
  module procedure recall
    value = kept
  end procedure
end submodule

module overlay
  real(8) :: whole(4), front(2), back(2)
  equivalence (whole(1), front(1)), (whole(3), back(1))
end module

! kernel: plain(in[2], out[2])
subroutine plain(x, y)
  use state
  real(8) :: x(2), y(2), untouched = 5, blank, blocked(2)
  integer :: first
  common // first, blank
  common /block/ blocked
  calls = calls + 1
  y(1) = gam * x(1) + initial(pick) * x(2) + secret() * guarded * weights(pick) * x(1) * x(2) + recall() * x(1)**2
  y(2) = (named + own + untouched + first * blank + blocked(2) + aimag(phase)) * x(1) &
    + (origin%a + origin%n + origin%b(pick) + origin%flag) * x(2)
  if (doubled .and. .not. small .and. mode == 'fast' .and. origin%tag == 'abc') y = 2 * y
end subroutine

! kernel: overlaid(in[2], out[2])
subroutine overlaid(x, y)
  use overlay
  real(8) :: x(2), y(2)
  call combine(front, back)
contains
  subroutine combine(linear, square)
    real(8) :: linear(2), square(2)
    y = linear * x + square * x**2
  end subroutine
end subroutine

! kernel: arrays(in[2], out[2])
subroutine arrays(x, y)
  use state
  real(8) :: x(2), y(2)
  work(1:2) = [3, 5] * single
  y(1) = sum(grid(:, pick)) * work(1) * x(1) + grid(-1, 3) * work(2) * x(2) &
    + lbound(grid, 1) * size(grid) * x(1) * x(2)
  y(2) = (strided(pick) + sum(across) + points(pick)%b(2) + anything%a + last(absent)) * x(1) + norm2(grid) * x(2)
  if (allocated(absent) .or. associated(nowhere) .or. .not. associated(strided) .or. title /= 'four') y = 0
end subroutine

! kernel: components(in[2], out[2])
subroutine components(x, y)
  use state
  real(8) :: x(2), y(2)
  y(1) = (lone%values(pick) + lone%order(1, 2) + lone%at(1) + last(lone%values)) * x(1) + tables(pick)%at(2) * x(2)
  y(2) = (air%species(pick)%values(1) + air%fixed(2)%offset + air%fixed(pick)%values(2) + air%pressure) * x(1) &
    + (total_offset(air%species(1:3:2)) + total_offset(air%fixed) + norm2(tables%offset) + norm2(air%fixed%offset)) * x(2)
end subroutine

! kernel: arguments(in[2], out[2], param, param)
subroutine arguments(x, y, gas, factors)
  use shapes
  real(8), target :: x(2)
  real(8) :: y(2), factors(:)
  type(mixture) :: gas
  type(scratch) :: local
  integer :: i
  allocate(local%work(2))
  local%view => x
  local%work = local%factor * local%view**2
  y = gas%pressure * local%work * norm2(factors)
  do i = 1, gas%count
    y = y + gas%species(i)%at(i) * x * factors(i)
  end do
end subroutine
