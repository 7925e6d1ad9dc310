program caller
  use c_api
  use own_api
  implicit none
  real(8) :: x(4) = [2, -1, 3, -1], y(6) = 0, k = 5, rows(2, 2), jac(3, 2), gradient(1, 3), wide(4, 3)
  type(large_result) :: big

  ! A C kernel's Jacobian is row-major, so it arrives transposed.
  call arrays_jacobian([2d0, 3d0], k, -7_c_int16_t, y, rows)
  if (any(rows /= reshape([15, 10, 0, -7], [2, 2]))) error stop 1
  big = large_jacobian(large_in1([2, 3, 5]), 7d0, wide)
  if (any(big%m0 /= [14, 15, 7]) .or. any(wide(:, 1) /= [7, 0, 0, 2])) error stop 2

  ! Sections that are not contiguous.
  y = 0
  call shaped_jacobian(x(1:3:2), k, y(6:1:-2), jac)
  if (any(y /= [0, 4, 0, 3, 0, 30])) error stop 3
  if (any(jac /= reshape([15, 0, 4, 10, 1, 0], [3, 2]))) error stop 4
  y(1) = sized_jacobian(2_8, x, k, gradient)
  if (y(1) /= 25 .or. any(gradient(1, :) /= [20, -10, 5])) error stop 5
  print *, 'ok'
end program
