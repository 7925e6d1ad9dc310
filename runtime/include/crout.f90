! Crout's marks. Compile this file with your own compiler, before the files that use it.
! The crout driver has the module already.

module crout
  implicit none

  ! The values of a block are real(4) or real(8), and contiguous.
  interface
    subroutine crout_begin()
    end subroutine

    subroutine crout_input(values, count)
      !GCC$ ATTRIBUTES NO_ARG_CHECK :: values
      type(*), dimension(*) :: values
      integer, intent(in) :: count
    end subroutine

    subroutine crout_output(values, count)
      !GCC$ ATTRIBUTES NO_ARG_CHECK :: values
      type(*), dimension(*) :: values
      integer, intent(in) :: count
    end subroutine

    subroutine crout_end(jacobian)
      !GCC$ ATTRIBUTES NO_ARG_CHECK :: jacobian
      type(*), dimension(*) :: jacobian
    end subroutine

    ! Marks the procedure that holds this call, as in: call crout_kernel('(in[3], param, out[3])')
    subroutine crout_kernel(spec)
      character(*), intent(in) :: spec
    end subroutine
  end interface
end module
