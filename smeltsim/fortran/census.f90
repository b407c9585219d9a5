!> Counts the fish, and estimates each year's growth rate from them.
module census
  use estuary, only: first_year, last_year, regions
  use fishes, only: fish, length_at
  use kinds, only: dp, int64
  use spawning, only: oldest
  implicit none
  private
  public :: survey, year_record, results, surveyed, count_by_age, projected_growth, overall_growth

  type :: survey
    real(dp) :: abundance(regions) = 0
    real(dp) :: mean_length = 0  !< mm; 0 when there are no fish
  end type survey

  type :: year_record
    real(dp) :: lambda = 0
    real(dp) :: january(oldest) = 0  !< adults on 1 January, by age
    real(dp) :: eggs = 0
    type(survey) :: young(12), adults(12)  !< in the middle of each month
  end type year_record

  type :: results
    type(year_record) :: years(first_year:last_year)
    integer(int64) :: fish_days = 0
  end type results

contains

  pure type(survey) function surveyed(members) result(found)
    type(fish), intent(in) :: members(:)
    real(dp) :: total_length
    integer :: i

    found = survey()
    total_length = 0
    do i = 1, size(members)
      associate (f => members(i))
        found%abundance(f%region) = found%abundance(f%region) + f%worth
        total_length = total_length + f%worth*length_at(f%peak_weight)
      end associate
    end do
    found%mean_length = total_length/max(sum(found%abundance), 1.0_dp)
  end function surveyed

  pure function count_by_age(members) result(abundance)
    type(fish), intent(in) :: members(:)
    real(dp) :: abundance(oldest)
    integer :: age

    abundance = [(sum(members%worth, members%age == age), age=1, oldest)]
  end function count_by_age

  !> The dominant eigenvalue of the matrix [f1 f2; s 0] that took last January's adults, counted by
  !> age, to the present ones: f is recruits per adult of each age, and s is survival from 1 to 2.
  pure real(dp) function projected_growth(last_january, adults)
    real(dp), intent(in) :: last_january(oldest)
    type(fish), intent(in) :: adults(:)
    real(dp) :: parents(oldest), f(oldest), s
    integer :: age

    parents = max(last_january, 1.0_dp)
    f = [(sum(adults%worth, adults%age == 1 .and. adults%mother_age == age), age=1, oldest)]/parents
    s = sum(adults%worth, adults%age == 2)/parents(1)
    projected_growth = (f(1) + sqrt(f(1)**2 + 4*s*f(2)))/2
  end function projected_growth

  !> The geometric mean over the years.
  pure real(dp) function overall_growth(outcome)
    type(results), intent(in) :: outcome

    overall_growth = product(outcome%years%lambda**(1.0_dp/size(outcome%years)))
  end function overall_growth
end module census
