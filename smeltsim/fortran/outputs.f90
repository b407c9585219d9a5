!> Writes summary.out and monthly.out.
module outputs
  use census, only: overall_growth, results, survey
  use errors, only: fail
  use estuary, only: first_year, last_year, region_names, regions
  implicit none
  private
  public :: save_results, write_summary

  character(*), parameter :: notice = &
    "# smeltsim: a re-implementation after Rose et al. (2013), not their model or its results"
  integer, parameter :: width = 256

contains

  !> The summary comes last, so that its presence shows a finished run.
  subroutine save_results(outcome)
    type(results), intent(in) :: outcome

    call save_lines("monthly.out", monthly_lines(outcome))
    call save_lines("summary.out", summary_lines(outcome))
  end subroutine save_results

  subroutine write_summary(outcome)
    type(results), intent(in) :: outcome

    call show(summary_lines(outcome))
  contains
    subroutine show(lines)
      character(*), intent(in) :: lines(:)
      integer :: i

      print "(a)", (trim(lines(i)), i=1, size(lines))
    end subroutine show
  end subroutine write_summary

  function summary_lines(outcome) result(lines)
    type(results), intent(in) :: outcome
    character(width) :: lines(size(outcome%years) + 4)
    integer :: year

    lines(1) = notice
    write (lines(2), "(a4, 4a16, a17)") &
      "year", "lambda", "age_1", "age_2", "eggs", "february_length"
    do year = first_year, last_year
      associate (record => outcome%years(year))
        write (lines(3 + year - first_year), "(i4, 4es16.7e3, f17.2)") &
          year, record%lambda, record%january, record%eggs, record%adults(2)%mean_length
      end associate
    end do
    write (lines(size(lines) - 1), "(a, i0)") "fish_days = ", outcome%fish_days
    write (lines(size(lines)), "(a, es17.9e3)") "lambda =", overall_growth(outcome)
  end function summary_lines

  function monthly_lines(outcome) result(lines)
    type(results), intent(in) :: outcome
    character(width) :: lines(2 + 24*size(outcome%years))
    integer :: year, month, region, n

    lines(1) = notice
    write (lines(2), "(*(a, :, 1x))") "year month group length", &
      (trim(region_names(region)), region=1, regions)
    n = 2
    do year = first_year, last_year
      do month = 1, 12
        call add_row("young ", outcome%years(year)%young(month))
        call add_row("adults", outcome%years(year)%adults(month))
      end do
    end do
  contains
    subroutine add_row(group, found)
      character(*), intent(in) :: group
      type(survey), intent(in) :: found

      n = n + 1
      write (lines(n), "(i4, i3, 1x, a, f9.2, *(es13.4e3))") &
        year, month, group, found%mean_length, found%abundance
    end subroutine add_row
  end function monthly_lines

  subroutine save_lines(path, lines)
    character(*), intent(in) :: path, lines(:)
    character(512) :: message
    integer :: unit, status, i, bytes

    open (newunit=unit, file=path, action="write", status="replace", iostat=status, iomsg=message)
    if (status == 0) then
      write (unit, "(a)", iostat=status, iomsg=message) (trim(lines(i)), i=1, size(lines))
    end if
    if (status == 0) close (unit, iostat=status, iomsg=message)
    if (status /= 0) call fail("cannot write "//path//": "//trim(message))
    ! gfortran reports no error when a buffered write meets a full disk.
    inquire (file=path, size=bytes)
    if (bytes < sum(len_trim(lines) + 1)) call fail(path//" was cut short: is the disk full?")
  end subroutine save_lines
end module outputs
