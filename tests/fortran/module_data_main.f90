! Compares the generated functions with gfortran's own code for the kernels.
program main
  use state
  use overlay
  implicit none
  interface
    subroutine arguments(x, y, gas, factors)
      import
      real(8), target :: x(2)
      real(8) :: y(2), factors(:)
      type(mixture) :: gas
    end subroutine
    subroutine arguments_jacobian(x, y, gas, factors, jac) bind(c)
      real(8) :: x(2), y(2), factors(:), jac(2, 2)
      type(*) :: gas
    end subroutine
  end interface
  external plain, plain_jacobian, inside_jacobian, overlaid, overlaid_jacobian
  external arrays, arrays_jacobian, components, components_jacobian
  real(8), target :: store(9), unit_scale = 1.5
  type(point), target :: row(3)
  real(8) :: blank, blocked(2)
  integer :: first, i
  common // first, blank
  common /block/ blocked

  call set_secrets()
  call remember(13d0)
  gam = 1.4d0; initial(2) = 17; phase = (1, 19); pick = 2; named = 23; own = 29
  doubled = .true.; small = .false.; mode = 'fast'; title = 'four'
  first = 3; blank = 31; blocked = [37, 41]; whole = [43, 47, 53, 59]
  origin = tagged(1, 2, [3, 4, 5], 'abc', 6_1)
  store = [(i**2, i = 1, 9)]
  row = [(point(i, 0, [i, 2 * i, 3 * i], ''), i = 1, 3)]
  allocate(grid(-1:1, 3), work(2))
  grid(:, :) = reshape(store, [3, 3])
  single = 0.25
  strided(0:) => store(8:2:-2)
  across => row%a
  points = row
  allocate(anything, source=origin)
  allocate(tables(3), air%species(3))
  call fill(lone, 1)
  do i = 1, 3
    call fill(tables(i), 10 * i)
    call fill(air%species(i), 7 * i)
  end do
  call fill(air%fixed(1), 3)
  call fill(air%fixed(2), 4)
  air%count = 3; air%pressure = 61

  call compare('plain', plain, plain_jacobian)
  if (calls /= 6) error stop 'the generated function did not count its call'
  call compare('inside', inside, inside_jacobian)
  call compare('overlaid', overlaid, overlaid_jacobian)
  call compare('arrays', arrays, arrays_jacobian)
  call compare('components', components, components_jacobian)
  call compare('arguments', with_air, with_air_jacobian)
contains
  subroutine fill(one, seed)
    type(table) :: one
    integer :: seed
    one%values = seed + [0.5, 1.25, 2.75]
    one%name = repeat('x', seed)
    one%unit = 'kg'
    one%scale => unit_scale
    one%order = seed * reshape([1, 2, 3, 4], [2, 2])
    one%offset = seed / 8d0
  end subroutine

  subroutine with_air(x, y)
    real(8) :: x(2), y(2)
    call arguments(x, y, air, store(1:9:3))
  end subroutine

  subroutine with_air_jacobian(x, y, jac)
    real(8) :: x(2), y(2), jac(2, 2)
    call arguments_jacobian(x, y, air, store(1:9:3), jac)
  end subroutine

  ! The kernels are quadratic, so central differences are exact to rounding.
  subroutine compare(name, kernel, jacobian)
    character(*) :: name
    external kernel, jacobian
    real(8) :: x(2), y(2), expected(2), above(2), below(2), step(2), jac(2, 2)
    integer :: j
    x = [0.75, 1.5]
    call kernel(x, expected)
    call jacobian(x, y, jac)
    if (any(expected == 0) .or. .not. all(abs(y - expected) < 1d-13 * abs(expected))) error stop name // ': values'
    do j = 1, 2
      step = merge(0.5, 0.0, [1, 2] == j)
      call kernel(x + step, above)
      call kernel(x - step, below)
      if (.not. all(abs(jac(:, j) - (above - below)) < 1d-13 * abs(expected))) error stop name // ': derivatives'
    end do
    print '(a)', name
  end subroutine
end program
