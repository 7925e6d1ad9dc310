! Functions of flang's runtime that it calls only under some flags, so these cases call them by name.
#if WP == 4
#define REAL_NAME "Real4"
#define COMPLEX_NAME "Complex4"
#else
#define REAL_NAME "Real8"
#define COMPLEX_NAME "Complex8"
#endif
#define PRODUCT(own, symbol, Result, Left, Right) \
  subroutine own(result, a, b, file, line) bind(c, name="_FortranAMatmulTranspose" // symbol); import; \
  Result, allocatable :: result(:); Left :: a(:, :); Right :: b(:); type(c_ptr), value :: file; integer, value :: line; end subroutine

module entry_points
  use iso_c_binding
  implicit none
  interface
    PRODUCT(real_by_real, REAL_NAME // REAL_NAME, real(WP), real(WP), real(WP))
    PRODUCT(real_by_integer, REAL_NAME // "Integer4", real(WP), real(WP), integer)
    PRODUCT(integer_by_real, "Integer4" // REAL_NAME, real(WP), integer, real(WP))
    PRODUCT(integer_by_integer, "Integer4Integer4", integer, integer, integer)
    PRODUCT(wide_by_narrow, "Real8Real4", real(8), real(8), real(4))
    PRODUCT(narrow_by_wide, "Real4Real8", real(8), real(4), real(8))
    PRODUCT(complex_by_complex, COMPLEX_NAME // COMPLEX_NAME, complex(WP), complex(WP), complex(WP))
    PRODUCT(complex_by_real, COMPLEX_NAME // REAL_NAME, complex(WP), complex(WP), real(WP))
    PRODUCT(real_by_complex, REAL_NAME // COMPLEX_NAME, complex(WP), real(WP), complex(WP))

    subroutine copy(result, source, file, line) bind(c, name="_FortranAShallowCopy")
      import
      real(WP), allocatable :: result(:)
      real(WP) :: source(:)
      type(c_ptr), value :: file
      integer, value :: line
    end subroutine
    subroutine copy_into(result, source, file, line) bind(c, name="_FortranAShallowCopyDirect")
      import
      real(WP) :: result(:), source(:)
      type(c_ptr), value :: file
      integer, value :: line
    end subroutine
    integer(8) function size_of(array, file, line) bind(c, name="_FortranASize")
      import
      real(WP) :: array(:, :)
      type(c_ptr), value :: file
      integer, value :: line
    end function
    integer(8) function extent_of(array, dimension, file, line) bind(c, name="_FortranASizeDim")
      import
      real(WP) :: array(:, :)
      type(c_ptr), value :: file
      integer, value :: dimension, line
    end function
    integer(8) function lower_of(array, dimension, file, line) bind(c, name="_FortranALboundDim")
      import
      real(WP), pointer :: array(:, :)
      type(c_ptr), value :: file
      integer, value :: dimension, line
    end function
    logical(1) function is_packed(array, rank) bind(c, name="_FortranAIsContiguousUpTo")
      import
      real(WP) :: array(:, :)
      integer, value :: rank
    end function
    integer(8) function trimmed(text, length) bind(c, name="_FortranALenTrim1")
      character :: text(*)
      integer(8), value :: length
    end function
    integer function modulo_4(a, p, file, line) bind(c, name="_FortranAModuloInteger4")
      import
      integer, value :: a, p, line
      type(c_ptr), value :: file
    end function
    integer(8) function modulo_8(a, p, file, line) bind(c, name="_FortranAModuloInteger8")
      import
      integer(8), value :: a, p
      type(c_ptr), value :: file
      integer, value :: line
    end function
  end interface
contains
  ! kernel: transposed_sums(in[6], out[12])
  subroutine transposed_sums(x, y) bind(c)
    real(WP) :: x(6), y(12), a(2, 2)
    real(WP), allocatable :: first(:), second(:), third(:)
    real(8), allocatable :: fourth(:), fifth(:)
    integer, allocatable :: sixth(:)
    integer :: i(2, 2)
    a = reshape(x(1:4), [2, 2])
    i = reshape([1, -2, 3, 4], [2, 2])
    call real_by_real(first, a, x(5:6), c_null_ptr, 0)
    call real_by_integer(second, a, i(1, :), c_null_ptr, 0)
    call integer_by_real(third, i, x(5:6), c_null_ptr, 0)
    call wide_by_narrow(fourth, real(a, 8), [0.5, 0.25], c_null_ptr, 0)
    call narrow_by_wide(fifth, i / 8.0, real(x(5:6), 8), c_null_ptr, 0)
    call integer_by_integer(sixth, i, i(:, 2), c_null_ptr, 0)
    y = [first, second, third, real(fourth, WP), real(fifth, WP), real(sixth, WP)]
  end subroutine

  ! kernel: complex_transposed_sums(in[6], out[6])
  subroutine complex_transposed_sums(x, y) bind(c)
    real(WP) :: x(6), y(6)
    complex(WP) :: z(2, 1)
    complex(WP), allocatable :: first(:), second(:), third(:)
    z(:, 1) = cmplx(x(1:3:2), x(2:4:2), WP)
    call complex_by_complex(first, z, cmplx(x(5), [x(6), 2._WP], WP), c_null_ptr, 0)
    call complex_by_real(second, z, x(5:6), c_null_ptr, 0)
    call real_by_complex(third, reshape(x(5:6), [2, 1]), z(:, 1), c_null_ptr, 0)
    y = [real(first), aimag(first), real(second), aimag(second), real(third), aimag(third)]
  end subroutine

  ! kernel: inquiries_with_stops(in[4], out[14])
  subroutine inquiries_with_stops(x, y) bind(c)
    real(WP) :: x(4), y(14)
    real(WP), target :: a(2, -1:1)
    real(WP), pointer :: p(:, :)
    real(WP), allocatable :: copied(:)
    integer :: divisor
    a = 0
    p => a
    divisor = merge(3, merge(0, -3, x(1) == 0), x(1) > 0)
    call copy(copied, x(4:1:-2), c_null_ptr, 0)
    call copy_into(y(3:4), x(1:3:2), c_null_ptr, 0)
    y(1:2) = copied
    y(5:9) = [size_of(a(:, ::2), c_null_ptr, 0), extent_of(a, 2, c_null_ptr, 0), lower_of(p, 2, c_null_ptr, 0), &
      trimmed(['a', ' ', 'b', ' '], 4_8), modulo_8(-7_8, int(divisor, 8), c_null_ptr, 0)]
    y(10:13) = merge(1, 0, [is_packed(a(:, ::2), 1), is_packed(a(:, ::2), 2), is_packed(a(2:1:-1, 1:0), 1), is_packed(a, 5)])
    y(14) = modulo_4(7, divisor, c_null_ptr, 0)
    if (x(1) == 2) y(14) = extent_of(a, 3, c_null_ptr, 0)
  end subroutine
end module
