!> Ends the program with a message and an exit status, and without the noise of ERROR STOP.
module errors
  use, intrinsic :: iso_c_binding, only: c_int
  use, intrinsic :: iso_fortran_env, only: error_unit
  implicit none
  private
  public :: fail, refuse, decimal

  interface
    subroutine c_exit(status) bind(c, name="exit")
      import :: c_int
      integer(c_int), value, intent(in) :: status
    end subroutine c_exit
  end interface

contains

  !> Something other than the input is at fault: status 1.
  subroutine fail(message)
    character(*), intent(in) :: message

    call leave(message, 1_c_int)
  end subroutine fail

  !> Bad input: status 2.
  subroutine refuse(path, cause, line)
    character(*), intent(in) :: path, cause
    integer, intent(in), optional :: line

    if (present(line)) call leave(path//", line "//decimal(line)//": "//cause, 2_c_int)
    call leave(path//": "//cause, 2_c_int)
  end subroutine refuse

  subroutine leave(message, status)
    character(*), intent(in) :: message
    integer(c_int), intent(in) :: status

    write (error_unit, "(2a)") "smeltsim: ", message
    flush (error_unit)
    call c_exit(status)
  end subroutine leave

  pure function decimal(number) result(digits)
    integer, intent(in) :: number
    character(:), allocatable :: digits
    character(12) :: buffer

    write (buffer, "(i0)") number
    digits = trim(buffer)
  end function decimal
end module errors
