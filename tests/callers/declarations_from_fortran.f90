program caller
  use materials, only: material, layer, linear, owner
  use api
  implicit none
  real(8) :: x(2) = [2, 3], f(2), extra(2), jac(2, 2), flat(4), wide(2, 3), slope(1, 1), row(1, 2), y, values(3)
  real(8) :: weights(6) = [1, 2, 3, 4, 5, 6], points(3, 2), results(3, 2), jacobians(3, 2, 2), column(2, 1)
  integer, allocatable :: table(:)
  type(layer) :: steel = layer(2, 5)
  type(square_result) :: members
  type(owner) :: holder
  real(8), target :: factor = 7
  complex(8) :: z
  real(8), external :: halve

  ! As the kernel is called.
  call decay_jacobian(5d0, x, f, jac=jac)
  call expect(1, [f, jac], [-20, -45, -20, 0, 0, -30])
  call decay_jacobian(y=x, t=1d0, extra=extra, f=f, jac=jac)
  call expect(2, [extra, jac], [1, 1, -4, 0, 0, -6])
  call sized_jacobian(count=2, x=x, jac=7d0, dx=weights, values=-2_2, y=f, jac_=jac)
  call expect(3, [f, jac], [42, -12, 21, 0, 14, -4])
  call sized_jvp(2, x, 7d0, weights, -2_2, f, dx_=[1d0, 1d0], dy=extra)
  call expect(4, extra, [35, -4])
  call sized_jacobian_sparse(2, x, 7d0, weights, -2_2, f, values)
  call expect(5, [values, 1d0 * sized_row_starts, 1d0 * sized_columns], [21, 14, -4, 0, 2, 3, 0, 1, 1])
  y = typed_jacobian(steel, 3d0, .true., (0d0, 2d0), jac=slope)
  call expect(6, [y, slope], [360, 240])
  y = typed_jacobian(m=steel, x=3d0, doubled=.false., z=(0d0, 2d0), shift=-1, jac=slope)
  call expect(7, [y, slope], [177, 119])
  call named_jacobian('above', 1d0, .true., y, slope)
  call expect(8, [y, slope], [10, 10])
  table = [1, 2]
  call shaped_jacobian(x, weights(1:6:2), table, y=y, jac=row)
  call expect(9, [y, row], [108, 54, 36])
  call shaped_jacobian(x, weights(1:6:2), table, [layer(1, 1), steel], y, row)
  call expect(10, [y, row], [540, 270, 180])
  y = method_jacobian(material(1, 5), 3d0, material(2, 1), jac=slope)
  call expect(11, [y, slope], [90, 60])
  y = method_jacobian(material(1, 5), 3d0, material(2, 1), linear(), slope)
  call expect(11, [y, slope], [360, 240])
  call applied_jacobian(halve, 4d0, x(1), y, slope)
  call expect(12, [y, slope], [12, 6])
  z = square_jacobian((2d0, 3d0), jac)
  call expect(13, [z%re, z%im, jac], [-5, 12, 4, 6, -6, 4])
  call pair_jacobian(both=f, x=2d0, jac=column)
  call expect(14, [f, column], [4, 8, 4, 12])
  if (.not. positive_jacobian(2d0, y, slope)) error stop 15
  if (positive_jacobian(-2d0, y, slope)) error stop 15
  y = foreign_jacobian(3d0, c_loc(factor), holder, slope)
  call expect(15, [y, slope], [42, 14])

  ! With other ranks.
  call decay_jacobian([5d0], x, f, extra, flat)
  call expect(16, flat, [-20, 0, 0, -30])
  call decay_jacobian(5d0, x, f, jac=wide(1, 2))
  call expect(17, [wide(:, 2:)], [-20, 0, 0, -30])
  points = spread(x, 1, 3)
  call sized_jacobian_batch(3_c_size_t, 3_c_size_t, 2, points, 7d0, weights, -2_2, results, jacobians)
  call expect(18, [results(3, :), jacobians(3, :, :)], [42, -12, 21, 0, 14, -4])

  ! With the names and types of a header for a kernel in another language.
  call decay_jacobian(param1=[2d0], in2=x, out3=f, param4=extra, jac=jac)
  call expect(19, [extra, jac], [2, 2, -8, 0, 0, -12])
  call decay_jacobian(3d0, x, out3=f, param4=extra, jac=flat)
  call expect(20, [extra, flat], [3, 3, -12, 0, 0, -18])
  y = typed_jacobian(steel, 3d0, 1, (0d0, 2d0), 0, slope)
  call expect(21, [y, slope], [360, 240])
  call named_jacobian('below', 1d0, .true., y, 2_8, slope)
  call expect(22, [y, slope], [6, 6])
  members = square_jacobian(x, jac)
  call expect(23, members%m0, [-5, 12])
  print *, 'ok'
contains
  subroutine expect(number, found, right)
    integer, intent(in) :: number, right(:)
    real(8), intent(in) :: found(:)
    if (size(found) == size(right)) then
      if (all(abs(found - right) < 1d-12)) return
    end if
    print *, number, found
    error stop
  end subroutine
end program

real(8) function halve(t)
  real(8) :: t
  halve = t / 2
end function
