! Calls a sparse function, a batch and a Hessian through their module.
program main
  use api
  real(8) :: x(2, 2) = reshape([3, 1, 0, 0], [2, 2]), values(2), returned(2), jac(2, 3)
  returned(1) = wave_jacobian_sparse(x, 2, 5d0, values)
  if (returned(1) /= 90 .or. any(values /= [60, 18])) error stop 'sparse'
  if (any(wave_columns /= [0, 2])) error stop 'pattern'
  call wave_jacobian_batch(2_c_size_t, 2_c_size_t, x, [2, 1], [5d0, 2d0], returned, jac)
  if (any(returned /= [90, 2]) .or. any(jac(2, :) /= [4, 0, 1])) error stop 'batch'
  returned(1) = wave_hessian(x, 2, 5d0, [1d0], values)
  if (returned(1) /= 90 .or. any(values /= [20, 12])) error stop 'hessian'
  print *, 'ok'
end program
