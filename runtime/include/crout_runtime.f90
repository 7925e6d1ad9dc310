! Crout's runtime, which crout_runtime.h describes. Compile this file with your own compiler, before the
! files that use it, and link with -lcrout_runtime.
module crout_runtime
  use, intrinsic :: iso_c_binding
  implicit none

  integer(c_int), parameter :: crout_input_field = 0, crout_intermediate_field = 1, crout_output_field = 2
  integer(c_int), parameter :: crout_storage_free = 0, crout_stored = 1
  integer(c_int), parameter :: crout_csr = 0, crout_block_csr = 1
  integer(c_int), parameter :: crout_stencil = 0, crout_coloured = 1, crout_forward = 2

  type, bind(c) :: crout_field
    integer(c_int) :: role, width
    integer(c_size_t) :: nodes
  end type

  ! Both count from 0.
  type, bind(c) :: crout_slot
    integer(c_int) :: field, column
  end type

  ! The connectivity is nodes(columns, count), and its nodes count from 1.
  type, bind(c) :: crout_loop
    type(c_ptr) :: element = c_null_ptr
    integer(c_size_t) :: count = 0
    integer(c_int) :: columns = 0, first_node = 1
    type(c_ptr) :: connectivity = c_null_ptr, data = c_null_ptr
    integer(c_size_t) :: data_count = 0
    type(c_ptr) :: params = c_null_ptr, reads = c_null_ptr, writes = c_null_ptr
    integer(c_int) :: param_count = 0, read_count = 0, write_count = 0
  end type

  type, bind(c) :: crout_sizes
    integer(c_size_t) :: inputs, outputs, stored
  end type

  type, bind(c) :: crout_view
    integer(c_size_t) :: rows, blocks
    integer(c_int) :: block_rows, block_columns
    type(c_ptr) :: row_starts, columns, values
  end type

  interface
    integer(c_int) function crout_system_create(fields, count, system) bind(c)
      import
      type(crout_field), intent(in) :: fields(*)
      integer(c_int), value :: count
      type(c_ptr), intent(inout) :: system
    end function

    integer(c_int) function crout_system_add(system, loop) bind(c)
      import
      type(c_ptr), value :: system
      type(crout_loop), intent(in) :: loop
    end function

    integer(c_int) function crout_system_set_threads(system, count) bind(c)
      import
      type(c_ptr), value :: system
      integer(c_int), value :: count
    end function

    integer(c_int) function crout_system_sizes(system, sizes) bind(c)
      import
      type(c_ptr), value :: system
      type(crout_sizes), intent(out) :: sizes
    end function

    integer(c_int) function crout_residual(system, x, n, residual, m) bind(c)
      import
      type(c_ptr), value :: system
      real(c_double), intent(in) :: x(*)
      integer(c_size_t), value :: n, m
      real(c_double), intent(inout) :: residual(*)
    end function

    integer(c_int) function crout_linearize(system, storage, x, n, residual, m) bind(c)
      import
      type(c_ptr), value :: system
      integer(c_int), value :: storage
      real(c_double), intent(in) :: x(*)
      integer(c_size_t), value :: n, m
      real(c_double), intent(inout) :: residual(*)
    end function

    integer(c_int) function crout_product(system, v, n, jv, m) bind(c)
      import
      type(c_ptr), value :: system
      real(c_double), intent(in) :: v(*)
      integer(c_size_t), value :: n, m
      real(c_double), intent(inout) :: jv(*)
    end function

    integer(c_int) function crout_transposed_product(system, w, m, jw, n) bind(c)
      import
      type(c_ptr), value :: system
      real(c_double), intent(in) :: w(*)
      integer(c_size_t), value :: m, n
      real(c_double), intent(inout) :: jw(*)
    end function

    integer(c_int) function crout_matrix_create(system, format, matrix) bind(c)
      import
      type(c_ptr), value :: system
      integer(c_int), value :: format
      type(c_ptr), intent(inout) :: matrix
    end function

    integer(c_int) function crout_assemble(system, x, n, matrix) bind(c)
      import
      type(c_ptr), value :: system, matrix
      real(c_double), intent(in) :: x(*)
      integer(c_size_t), value :: n
    end function

    integer(c_int) function crout_matrix_view(matrix, view) bind(c)
      import
      type(c_ptr), value :: matrix
      type(crout_view), intent(out) :: view
    end function

    integer(c_int) function crout_lu_create(matrix, lu) bind(c)
      import
      type(c_ptr), value :: matrix
      type(c_ptr), intent(inout) :: lu
    end function

    integer(c_int) function crout_lu_solve(lu, b, x, n) bind(c)
      import
      type(c_ptr), value :: lu
      real(c_double), intent(in) :: b(*)
      real(c_double), intent(inout) :: x(*)
      integer(c_size_t), value :: n
    end function

    integer(c_int) function crout_solve(system, preconditioner, b, x, n, tolerance, limit, iterations) bind(c)
      import
      type(c_ptr), value :: system, preconditioner
      real(c_double), intent(in) :: b(*)
      real(c_double), intent(inout) :: x(*)
      integer(c_size_t), value :: n
      real(c_double), value :: tolerance
      integer(c_int), value :: limit
      integer(c_int), intent(out) :: iterations
    end function

    integer(c_int) function crout_sensitivities(first, step, method, steps, state, n, parameters, p, sensitivities) &
        bind(c)
      import
      type(c_ptr), value :: first, step
      integer(c_int), value :: method
      integer(c_size_t), value :: steps, n, p
      real(c_double), intent(inout) :: state(*), sensitivities(*)
      real(c_double), intent(in) :: parameters(*)
    end function

    subroutine crout_system_destroy(system) bind(c)
      import
      type(c_ptr), value :: system
    end subroutine

    subroutine crout_matrix_destroy(matrix) bind(c)
      import
      type(c_ptr), value :: matrix
    end subroutine

    subroutine crout_lu_destroy(lu) bind(c)
      import
      type(c_ptr), value :: lu
    end subroutine
  end interface

contains

  function crout_last_error() result(message)
    character(:), allocatable :: message
    character(kind=c_char), pointer :: letters(:)
    interface
      type(c_ptr) function last_error() bind(c, name="crout_last_error")
        import
      end function
    end interface
    call c_f_pointer(last_error(), letters, [huge(0)])
    message = ''
    do while (letters(len(message) + 1) /= c_null_char)
      message = message // letters(len(message) + 1)
    end do
  end function
end module
