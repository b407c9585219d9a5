!> The daily state of the estuary, from the built-in curves or from a file.
module drivers
  use errors, only: decimal, refuse
  use estuary, only: conditions, days, last_year, prey_groups, regions, start_year
  use fitted, only: autumn_shares, flow_curve, harmonics, regional_curves
  use kinds, only: dp, pi
  use text, only: blanks, file_text, newline, parse_number
  implicit none
  private
  public :: history, built_in_history, read_history

  type :: history
    type(conditions), allocatable :: water(:, :)  !< by day and year
    real(dp) :: start_shares(regions)             !< where the first fish are
  end type history

  integer, parameter :: seasonal_terms = 1 + 2*harmonics

contains

  !> A curve is a Fourier series in the day of the year, plus a departure that is given for each
  !> spring and autumn and is linear in between. Salinity and prey are fitted as logarithms.
  subroutine built_in_history(past)
    type(history), intent(out) :: past
    real(dp) :: season(seasonal_terms), angle(harmonics), position, later
    integer :: year, day, region, prey, knot, k

    allocate (past%water(days, start_year:last_year))
    past%start_shares = autumn_shares
    do year = start_year, last_year
      do day = 1, days
        angle = [(2*pi*k*(day - 0.5_dp)/days, k=1, harmonics)]
        season = [1.0_dp, cos(angle), sin(angle)]
        position = seasonal_terms + &
                   max(2*(year - start_year + (day - 0.5_dp)/days) + 0.5_dp, 1.0_dp)
        knot = min(int(position), size(flow_curve) - 1)
        later = min(position - knot, 1.0_dp)
        associate (today => past%water(day, year))
          today%flow = height(flow_curve)
          do region = 1, regions
            today%temperature(region) = height(regional_curves(:, region, 1))
            today%salinity(region) = exp(height(regional_curves(:, region, 2)))
            do prey = 1, prey_groups
              today%prey(prey, region) = exp(height(regional_curves(:, region, 2 + prey)))
            end do
          end do
        end associate
      end do
    end do

  contains

    pure real(dp) function height(curve)
      real(dp), intent(in) :: curve(:)

      height = dot_product(season, curve(:seasonal_terms)) + &
               (1 - later)*curve(knot) + later*curve(knot + 1)
    end function height
  end subroutine built_in_history

  !> Reads a row of starting shares, then a row for each day: year, day, flow, and for each region
  !> its temperature, salinity and prey. Blank lines, and text after #, are skipped.
  subroutine read_history(path, past)
    character(*), intent(in) :: path
    type(history), intent(out) :: past
    character(:), allocatable :: source
    real(dp) :: row(3 + (2 + prey_groups)*regions), regional(2 + prey_groups, regions)
    integer :: at, line, year, day

    source = file_text(path)
    at = 1
    line = 0
    call read_row(past%start_shares, "the starting shares")
    call check(all(past%start_shares >= 0) .and. abs(sum(past%start_shares) - 1) < 0.01_dp, &
               "the starting shares must not be negative, and must add up to 1")
    allocate (past%water(days, start_year:last_year))
    do year = start_year, last_year
      do day = 1, days
        call read_row(row, date())
        call check(all(abs(row(:2) - [year, day]) <= 0), "expected "//date())
        regional = reshape(row(4:), shape(regional))
        call check(all(regional(1, :) >= 0 .and. regional(1, :) <= 40), &
                   "temperatures must be from 0 to 40 degrees C")
        call check(all(regional(2, :) >= 0 .and. regional(2, :) <= 50), &
                   "salinities must be from 0 to 50 psu")
        call check(all(regional(3:, :) >= 0 .and. regional(3:, :) <= 1e9_dp), &
                   "prey densities must be from 0 to 1e9")
        past%water(day, year) = conditions(regional(1, :), regional(2, :), regional(3:, :), row(3))
      end do
    end do
    call check(next_line() == "", "expected no rows after "//decimal(last_year))

  contains

    function date()
      character(:), allocatable :: date

      date = "day "//decimal(day)//" of "//decimal(year)
    end function date

    subroutine check(condition, cause)
      logical, intent(in) :: condition
      character(*), intent(in) :: cause

      if (.not. condition) call refuse(path, cause, line)
    end subroutine check

    !> Empty at the end of the file.
    function next_line() result(content)
      character(:), allocatable :: content

      do while (at <= len(source))
        content = source(at:at + index(source(at:), newline) - 1)
        at = at + len(content)
        line = line + 1
        content = content(:scan(content, "#"//newline) - 1)//" "
        if (verify(content, blanks) > 0) return
      end do
      content = ""
    end function next_line

    subroutine read_row(numbers, what)
      real(dp), intent(out) :: numbers(:)
      character(*), intent(in) :: what
      character(:), allocatable :: content
      integer :: n, first, last
      logical :: ok

      content = next_line()
      if (content == "") call refuse(path, "ends before "//what)
      n = 0
      last = 0
      do while (verify(content(last + 1:), blanks) > 0)
        first = last + verify(content(last + 1:), blanks)
        last = first + scan(content(first:), blanks) - 2
        n = n + 1
        if (n > size(numbers)) cycle
        call parse_number(content(first:last), numbers(n), ok)
        if (.not. ok) call refuse(path, "column "//decimal(n)//" is not a finite number: "// &
                                  content(first:min(last, first + 63)), line)
      end do
      call check(n == size(numbers), &
                 "expected "//decimal(size(numbers))//" numbers for "//what//", found "//decimal(n))
    end subroutine read_row
  end subroutine read_history
end module drivers
