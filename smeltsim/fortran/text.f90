!> Reads input files, and the numbers in them, strictly.
module text
  use, intrinsic :: ieee_arithmetic, only: ieee_is_finite
  use errors, only: refuse
  use kinds, only: dp, int64
  implicit none
  private
  public :: file_text, parse_number, lower_case

  character(*), parameter, public :: newline = achar(10), blanks = " "//achar(9)//achar(13)

contains

  !> The whole file, less any byte-order mark, and ending in a newline.
  function file_text(path) result(contents)
    character(*), intent(in) :: path
    character(:), allocatable :: contents
    character(*), parameter :: utf8_mark = char(239)//char(187)//char(191)
    character(512) :: message
    integer(int64) :: bytes
    integer :: unit, status
    logical :: exists

    inquire (file=path, exist=exists)
    if (.not. exists) call refuse(path, "no such file")
    open (newunit=unit, file=path, access="stream", action="read", status="old", &
          iostat=status, iomsg=message)
    if (status /= 0) call refuse(path, trim(message))
    inquire (unit=unit, size=bytes)
    if (bytes <= 0) call refuse(path, "is empty, or is not an ordinary file")
    if (bytes > 64*1024**2) call refuse(path, "is larger than 64 MiB")
    allocate (character(bytes + 1) :: contents)
    read (unit, iostat=status, iomsg=message) contents(:bytes)
    if (status /= 0) call refuse(path, trim(message))
    close (unit)
    contents(bytes + 1:) = newline
    if (index(contents, achar(0)) > 0) call refuse(path, "is not ASCII or UTF-8 text")
    if (index(contents(:min(3, len(contents))), utf8_mark) == 1) contents = contents(4:)
  end function file_text

  !> `ok` says whether all of `word` is one finite number.
  subroutine parse_number(word, number, ok)
    character(*), intent(in) :: word
    real(dp), intent(out) :: number
    logical, intent(out) :: ok
    integer :: status, i

    number = 0
    ok = verify(word, "0123456789+-.eEdD") == 0 .and. scan(word, "0123456789") > 0
    ! Fortran would take the range 1-2 for 0.01.
    do i = 2, len(word)
      if (scan(word(i:i), "+-") > 0 .and. scan(word(i - 1:i - 1), "eEdD") == 0) ok = .false.
    end do
    if (.not. ok) return
    read (word, *, iostat=status) number
    ok = status == 0
    if (ok) ok = ieee_is_finite(number)
  end subroutine parse_number

  pure function lower_case(word) result(lowered)
    character(*), intent(in) :: word
    character(len(word)) :: lowered
    integer :: i

    lowered = word
    do i = 1, len(word)
      if (lge(word(i:i), "A") .and. lle(word(i:i), "Z")) then
        lowered(i:i) = achar(iachar(word(i:i)) + 32)
      end if
    end do
  end function lower_case
end module text
