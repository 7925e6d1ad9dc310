! Fits a spectrum with MINPACK: by lmder with Crout's Jacobian, and by lmdif with its forward differences.
module fit
  use kernels
  implicit none
  integer, parameter :: m = 2000, n = 11
  real(8) :: times(m), measured(m)
  integer :: calls(2)
  external :: spectrum
contains
  subroutine residuals(rows, columns, p, r, flag)
    integer :: rows, columns, flag, i
    real(8) :: p(columns), r(rows)
    calls(1) = calls(1) + 1
    do i = 1, rows
      call spectrum(p, times(i), r(i))
    end do
    r = r - measured
  end subroutine

  subroutine with_jacobian(rows, columns, p, r, jac, leading, flag)
    integer :: rows, columns, leading, flag, i
    real(8) :: p(columns), r(rows), jac(leading, columns), y
    if (flag == 1) then
      call residuals(rows, columns, p, r, flag)
      return
    end if
    calls(2) = calls(2) + 1
    do i = 1, rows
      call spectrum_jacobian(p, times(i), y, jac(i, 1), int(leading, c_size_t))
    end do
  end subroutine
end module

program main
  use fit
  implicit none
  real(8), parameter :: truth(n) = [1.3d0, 0.75d0, 0.43d0, 0.63d0, 0.6d0, 0.9d0, 1.4d0, 4.8d0, 2.4d0, 4.6d0, 5.7d0]
  real(8), parameter :: guess(n) = [1.3d0, 0.6d0, 0.65d0, 0.65d0, 0.7d0, 3d0, 5d0, 7d0, 2d0, 4.5d0, 5.5d0]
  character(*), parameter :: names(2) = ['lmdif       ', 'lmder, Crout']
  real(8) :: p(n, 2), r(m), jac(m, n), work(m * n + 5 * n + m), best(2) = huge(1d0), norms(2), error
  integer :: pivots(n), counts(2, 2), info, i, way
  integer(8) :: start, finish, rate

  do i = 1, m
    times(i) = 6.4d0 * i / m
    call spectrum(truth, times(i), measured(i))
    measured(i) = measured(i) + 0.02d0 * sin(1d0 * i * i)
  end do
  do i = 1, merge(2, 60, command_argument_count() > 0)
    way = 1 + mod(i, 2)
    p(:, way) = guess
    calls = 0
    call system_clock(start, rate)
    if (way == 1) call lmdif1(residuals, m, n, p(:, 1), r, 1d-10, info, pivots, work, size(work))
    if (way == 2) call lmder1(with_jacobian, m, n, p(:, 2), r, jac, m, 1d-10, info, pivots, work, size(work))
    call system_clock(finish)
    if (info < 1 .or. info > 4) error stop 'the fit has not converged'
    best(way) = min(best(way), 1d3 * (finish - start) / rate)
    counts(:, way) = calls
    norms(way) = norm2(r)
  end do

  print '(a)', '| Solver | Residuals | Jacobians | Final norm | Total time, ms |', '| --- | --: | --: | --: | --: |'
  print '("| ", a, " | ", i0, " | ", i0, " | ", f10.8, " | ", f0.2, " |")', &
    (trim(names(way)), counts(:, way), norms(way), best(way), way = 1, 2)
  error = maxval(abs(p(:, 2) / p(:, 1) - 1))
  print '(/, "Speed: ", f0.2, "x", /, "The two answers:", es8.1)', best(1) / best(2), error
  if (.not. error < 1d-6) error stop 'they differ'
end program
