! A case for each model of flang's runtime that a conforming program can reach. `WP` is the kind of the reals.
! Strict mode refuses the kernels whose names say `inexact`.
module cases
  implicit none
  integer, parameter :: wp = WP
  type bag
    real(wp), allocatable :: items(:)
    real(wp), pointer :: view(:) => null()
    real(wp) :: factor = 3
  end type
  type base
    real(wp) :: a = 1
  end type
  type, extends(base) :: child
    real(wp) :: b = 2
  end type
contains
  ! Small whole numbers that follow the inputs.
  elemental integer function whole(x)
    real(wp), intent(in) :: x
    whole = merge(3, -2, x > 0) + merge(1, 0, abs(x) > 1)
  end function

  function pairs(z)
    complex(wp), intent(in) :: z(:)
    real(wp) :: pairs(2 * size(z))
    pairs(1::2) = real(z)
    pairs(2::2) = aimag(z)
  end function

  ! kernel: real_sums(in[6], out[13])
  subroutine real_sums(x, y) bind(c)
    real(wp) :: x(6), y(13), a(2, 3)
    a = reshape(x, [2, 3])
    y = [sum(x), sum(x(6:1:-2)), sum(x, mask=x > 0), sum(x(1:0)), sum(a, dim=1), sum(a, dim=2, mask=a < 1), &
      sum(a(:, 1:0), dim=2), dot_product(x(1:3), x(4:6)), dot_product(x(1:whole(-1._wp)), x(1:whole(-1._wp)))]
  end subroutine

  ! Flang's runtime stops at a product of zero, so the factors are kept finite.
  ! kernel: products(in[4], out[7])
  subroutine products(x, y) bind(c)
    real(wp) :: x(4), y(7), a(2, 2)
    a = reshape(merge(x, 1.5_wp, abs(x) <= huge(x)), [2, 2])
    y = [product(a(1, :)), product(a(:, 1), mask=a(:, 1) > 0), product(x(1:0)), product(a, dim=1), product(a, dim=2, mask=a < 1)]
  end subroutine

  ! kernel: complex_sums(in[6], out[18])
  subroutine complex_sums(x, y) bind(c)
    real(wp) :: x(6), y(18)
    complex(wp) :: z(3), a(2, 1)
    z = cmplx(x(1::2), x(2::2), wp)
    a(:, 1) = z(1:2)
    y = pairs([sum(z), sum(z, mask=x(1:3) > 0), product(z(1:2)), product(z(1:0)), sum(a, dim=1), product(a, dim=1), &
      dot_product(z(1:2), z(2:3)), product(z(2:3), mask=x(1:2) > 0), sum(z(1:0))])
  end subroutine

  ! kernel: inexact_norms(in[4], out[6])
  subroutine inexact_norms(x, y) bind(c)
    real(wp) :: x(4), y(6)
    y = [norm2(x(1:2)), norm2(x), norm2(x(4:1:-3)), norm2(x(1:0)), norm2(reshape(x, [2, 2]), dim=2)]
  end subroutine

  ! kernel: extremes(in[4], out[14])
  subroutine extremes(x, y) bind(c)
    real(wp) :: x(4), y(14), a(2, 2)
    a = reshape(x, [2, 2])
    y = [maxval(x), minval(x), maxval(x(1:2)), minval(x, mask=x > 0), maxval(x(1:0)), minval(x(1:0)), maxval(a, dim=1), &
      minval(a, dim=2), maxval(a, dim=2, mask=a < 1), minval(a(:, 1:0), dim=2)]
  end subroutine

  ! kernel: places(in[4], out[21])
  subroutine places(x, y) bind(c)
    real(wp) :: x(4), y(21), a(0:1, -1:0)
    a = reshape(x, [2, 2])
    y(1:20) = [maxloc(x(1:2)), minloc(x), maxloc(x, back=.true.), minloc(x(1:2), back=.true.), maxloc(x(1:0)), &
      minloc(x, mask=x > 0), maxloc(a), minloc(a, mask=a < 1), maxloc(a, dim=1), minloc(a, dim=2, back=.true.), &
      maxloc(a, dim=2, mask=a > 0), int(maxloc(x, kind=8, back=.true.)), int(minloc(x(4:1:-1), dim=1, kind=2, back=.true.)), &
      maxloc(a(:, 0:-1), dim=2)]
    y(21) = x(1)
  end subroutine

  ! kernel: integers(in[4], out[27])
  subroutine integers(x, y) bind(c)
    real(wp) :: x(4), y(27)
    integer :: i(4)
    integer(8) :: k(4)
    i = whole(x)
    k = i
    y(1:12) = [sum(i), product(i), maxval(i), minval(i), maxloc(i), minloc(i), dot_product(i, i), maxval(i(1:0)), &
      minval(i(1:0)), sum(reshape(i, [2, 2]), dim=1), modulo(i(1), i(2))]
    y(13:22) = [sum(k), product(k), maxval(k), minval(k), maxloc(k, kind=8, back=.true.), minloc(k, kind=8, back=.true.), &
      dot_product(k, k), maxval(k(1:0)), minval(k(1:0)), modulo(k(1), k(2))]
    y(23:26) = [matmul(reshape(i, [2, 2]), i(1:2)), matmul(transpose(reshape(i, [2, 2])), i(3:4))]
    y(27) = x(1)
  end subroutine

  ! kernel: logicals(in[4], out[15])
  subroutine logicals(x, y) bind(c)
    real(wp) :: x(4), y(15)
    logical :: m(2, 2)
    logical(1) :: narrow(4)
    m = reshape(x > 0, [2, 2])
    narrow = x < 1
    y(1:10) = merge(1, 0, [any(m), all(m), any(m(:, 1:0)), all(m(:, 1:0)), any(m, dim=1), all(m, dim=2), &
      logical(any(narrow)), logical(all(narrow(1:4:2)))])
    y(11:15) = [real([count(m), count(narrow), count(m, dim=1)], wp), x(1)]
  end subroutine

  ! kernel: rearrangements(in[6], out[93])
  subroutine rearrangements(x, y) bind(c)
    real(wp) :: x(6), y(93), a(2, 3)
    character(20) :: names(2)
    a = reshape(x, [2, 3])
    names = ['one', 'two']
    names = eoshift(names, 1)
    y(1:22) = [transpose(a), reshape(x, [3, 2], order=[2, 1]), reshape(x(1:2), [2, 3], pad=x(5:6)), spread(x(1:2), 1, 2)]
    y(23:58) = [cshift(x, -8), cshift(a, [1, -1], dim=2), eoshift(x, 2), eoshift(x, -1, x(3)), &
      eoshift(a, [1, -4], x(1:2), dim=2), eoshift(a, 1)]
    y(59:82) = [pack(x, x > 0, -x), unpack(x, a > 0, 7._wp), unpack(x(6:1:-1), x < 1, x), cshift(a, 1)]
    y(83:88) = pack(a, .true.)
    y(89:93) = [size(pack(x, x > 0)), size(spread(x, 2, whole(1._wp) - 3)), size(cshift(x(1:0), 1)), &
      merge(1, 0, names(1) == 'two'), merge(1, 0, names(2) == '')]
  end subroutine

  ! kernel: matrix_sums(in[6], out[26])
  subroutine matrix_sums(x, y) bind(c)
    real(wp) :: x(6), y(26), a(2, 2), v(2)
    integer :: i(2, 2)
    a = reshape(x(1:4), [2, 2])
    v = x(5:6)
    i = reshape([1, -2, 3, 4], [2, 2])
    y = [matmul(a, v), matmul(v, a), matmul(a(2:1:-1, :), v), matmul(transpose(a), v), matmul(a(:, 1:0), v(1:0)), &
      matmul(a, i(:, 1)), matmul(i, v), matmul(transpose(a), i(:, 2)), matmul(transpose(i), v), mixed(a), mixed(a(:, 2:1:-1))]
  contains
    function mixed(b)
      real(wp) :: b(:, :), mixed(4)
      real(4) :: s(2, 2)
      s = 0.5 * i
      mixed = [matmul(b, s(:, 1)) + matmul(s, b(:, 1)), matmul(transpose(b), s(:, 1)) + matmul(transpose(s), b(:, 2))]
    end function
  end subroutine

  ! kernel: complex_matrix_sums(in[6], out[12])
  subroutine complex_matrix_sums(x, y) bind(c)
    real(wp) :: x(6), y(12), r(2, 1)
    complex(wp) :: z(2, 1), w(2)
    z(:, 1) = cmplx(x(1:3:2), x(2:4:2), wp)
    w = cmplx(x(5), [x(6), 2._wp], wp)
    r(:, 1) = x(5:6)
    y = pairs([matmul(w, z), matmul(r(:, 1), z), matmul(w, r), matmul(transpose(z), w), matmul(transpose(z), r(:, 1)), &
      matmul(transpose(r), z(:, 1))])
  end subroutine

  ! kernel: remainders(in[2], out[2])
  subroutine remainders(x, y) bind(c)
    real(wp) :: x(2), y(2)
    y = [mod(x(1), x(2)), modulo(x(1), x(2))]
  end subroutine

  ! kernel: exponents(in[2], out[5])
  subroutine exponents(x, y) bind(c)
    real(wp) :: x(2), y(5)
    integer :: power
    power = merge(3, merge(huge(0), -140, x(2) > 3), abs(x(2)) <= 3)
    y = [fraction(x(1)), real(exponent(x(1)), wp), scale(x(1), power), set_exponent(x(1), power), scale(x(1), -2)]
  end subroutine

  ! kernel: inexact_scaled_erfc(in[1], out[1])
  subroutine inexact_scaled_erfc(x, y) bind(c)
    real(wp) :: x(1), y(1)
    y = erfc_scaled(x)
  end subroutine

  ! kernel: complex_powers(in[2], out[10])
  subroutine complex_powers(x, y) bind(c)
    real(wp) :: x(2), y(10)
    complex(wp) :: z
    integer :: n(4)
    integer(8) :: long
    z = cmplx(x(1), x(2), wp)
    n = [0, 1, 3, -1]
    long = 2
    y = pairs([z**n(1), z**n(2), z**n(3), z**n(4), z**long])
  end subroutine

  ! kernel: text(in[1], out[7])
  subroutine text(x, y) bind(c)
    real(wp) :: x(1), y(7)
    character(6) :: word, blank
    word = 'ab'
    blank = ''
    if (x(1) > 0) word(2:2) = char(233)
    if (x(1) > 1) word(2:2) = char(9)
    y(1:6) = [len(trim(blank)), len_trim(word), merge(1, 0, [word < 'ab', word > 'a', word == 'ab', trim(blank) == ' '])]
    y(7) = x(1)
  end subroutine

  ! kernel: statuses(in[2], out[16])
  subroutine statuses(x, y) bind(c)
    real(wp) :: x(2), y(16)
    real(wp), allocatable :: w(:)
    real(wp), pointer :: p(:)
    character(50) :: message
    character(4) :: short
    integer :: status(9)
    message = 'untouched'
    allocate(w(2:3), stat=status(1), errmsg=message)
    w(:) = x
    y(10) = digest(message)
    allocate(w(5), stat=status(2), errmsg=message)
    y(11:12) = [digest(message), size(w) + lbound(w, 1)]
    allocate(w, source=2 * x, stat=status(3), errmsg=short)
    y(13:14) = [real(digest(short), wp), w(3)]
    deallocate(w, stat=status(4))
    deallocate(w, stat=status(5), errmsg=message)
    y(15) = digest(message)
    nullify(p)
    deallocate(p, stat=status(6))
    allocate(p(2), stat=status(7))
    deallocate(p, stat=status(8))
    allocate(w(2_8**55), stat=status(9))
    y(16) = merge(1, 0, allocated(w))
    y(1:9) = status
  contains
    integer function digest(words)
      character(*) :: words
      integer :: i
      digest = 0
      do i = 1, len(words)
        digest = digest + i * ichar(words(i:i))
      end do
    end function
  end subroutine

  ! kernel: allocations(in[4], out[22])
  subroutine allocations(x, y) bind(c)
    real(wp) :: x(4), y(22)
    real(wp), allocatable :: w(:), v(:), u(:)
    real(wp), pointer :: p(:)
    class(base), allocatable :: thing, moved
    type(bag) :: one, other
    type(bag), allocatable :: many(:)
    allocate(w(-1:2), source=x)
    allocate(v, mold=w)
    v = w(2:-1:-1)
    w(0:2) = w(-1:1)
    u = w
    y(1:6) = [v(-1), w(2), real([lbound(v), lbound(u), ubound(u)], wp), u(0)]
    u = x(1:3)
    call move_alloc(v, u)
    y(7:9) = [real([lbound(u, 1), merge(1, 0, allocated(v))], wp), u(2)]
    call move_alloc(v, u)
    allocate(v(5:1))
    allocate(p(2), source=x(3))
    y(10:13) = [real([merge(1, 0, allocated(u)), size(v), lbound(v, 1)], wp), p(2)]
    deallocate(p)
    one%items = x
    other = one
    one%items(1) = 0
    allocate(many(2), source=other)
    other%items(2) = 0
    y(14:18) = [other%items(1), many(2)%items(2), many(1)%factor, copy_of(one), real(merge(1, 0, associated(one%view)), wp)]
    allocate(child :: thing)
    thing%a = thing%a + x(1)
    call move_alloc(thing, moved)
    allocate(thing)
    y(19:22) = [moved%a, thing%a, real([kind_of(thing), kind_of(moved)], wp)]
    deallocate(moved)
  contains
    real(wp) function copy_of(given)
      type(bag), value :: given
      type(bag) :: fresh(size(given%items))
      copy_of = given%items(3) * fresh(2)%factor
    end function
    integer function kind_of(some)
      class(base) :: some
      select type (some)
      type is (child)
        kind_of = 2
      class default
        kind_of = 1
      end select
    end function
  end subroutine

  ! kernel: associations(in[4], out[16])
  subroutine associations(x, y) bind(c)
    real(wp) :: x(4), y(16)
    real(wp), target :: a(4), b(2, 2)
    real(wp), pointer :: p(:), q(:), none(:), s
    a = x
    b = reshape(x, [2, 2])
    p => a(1:3:2)
    q => a(1:0)
    s => a(2)
    nullify(none)
    y(1:12) = merge(1, 0, [associated(p, a(1:4:2)), associated(p, a(1:2)), associated(q, a(1:0)), associated(p, none), &
      associated(none, a), associated(none, none), associated(s, a(2)), associated(s, a(1)), &
      is_contiguous(p), is_contiguous(q), packed(b(:, 2:2)), packed(b(1:1, :))])
    call double(p)
    y(13:16) = a
  contains
    logical function packed(c)
      real(wp) :: c(:, :)
      packed = is_contiguous(c)
    end function
    subroutine double(c)
      real(wp) :: c(2)
      c = 2 * c
    end subroutine
  end subroutine

  ! kernel: constructors(in[3], out[10])
  subroutine constructors(x, y) bind(c)
    real(wp) :: x(3), y(10)
    integer :: i, j
    y(1:6) = [((x(j), j = 1, i), i = 1, 3)]
    y(7:10) = [(x(1:i), x(1:0), i = 1, 3, 2)]
  end subroutine
end module
