program main
  use crout_runtime
  use spring_api
  implicit none
  integer(c_size_t), parameter :: n = 3
  integer(c_int32_t), target :: ends(2, 2) = reshape([1, 2, 2, 4], [2, 2])
  real(c_double), target :: stiffness(2) = [1, 2], gain = 10
  type(c_ptr), target :: params(1)
  real(c_double), pointer :: values(:)
  real(c_double) :: r(n), jv(n)
  type(c_ptr) :: system, matrix
  type(crout_loop) :: loop
  type(crout_view) :: view

  call check(crout_system_create([crout_field(crout_input_field, 1, n), crout_field(crout_output_field, 1, n)], 2, system))
  params(1) = c_loc(gain)
  loop = crout_loop(spring_element(), count=2, columns=2, connectivity=c_loc(ends), data=c_loc(stiffness), data_count=2, &
                    params=c_loc(params), param_count=1)
  if (crout_system_add(system, loop) == 0) error stop 'node 4'
  if (index(crout_last_error(), 'element 2 has node 4') == 0) error stop 'the message'
  ends(2, 2) = 3
  call check(crout_system_add(system, loop))
  call check(crout_linearize(system, crout_stored, [0d0, 1d0, 3d0], n, r, n))
  call check(crout_product(system, [1d0, 0d0, 0d0], n, jv, n))
  if (any(r /= [-10, -150, 160]) .or. any(jv /= [30, -30, 0])) error stop 'the product'
  call check(crout_matrix_create(system, crout_csr, matrix))
  call check(crout_assemble(system, [0d0, 1d0, 3d0], n, matrix))
  call check(crout_matrix_view(matrix, view))
  call c_f_pointer(view%values, values, [view%blocks])
  if (any(values /= [30, -30, -30, 270, -240, -240, 240])) error stop 'the matrix'
  call crout_matrix_destroy(matrix)
  call crout_system_destroy(system)
  print '(a)', 'ok'
contains
  subroutine check(status)
    integer(c_int) :: status
    if (status /= 0) error stop crout_last_error()
  end subroutine
end program
