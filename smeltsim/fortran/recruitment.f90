!> Where model fish come from: the founders, each year's larvae, and the turn of the year.
module recruitment
  use estuary, only: regions
  use fishes, only: add, adult, fish, juvenile, larva, school, weight_at
  use hatching, only: brood
  use kinds, only: dp
  use movement, only: migration_spread
  use random, only: generator, normal, uniform, whole
  use spawning, only: mature_weight, oldest, spawning_temperature
  implicit none
  private
  public :: allotment, allot, add_founders, add_larvae, turn_year

  real(dp), parameter :: founder_log_weight = 0.3_dp, founder_log_spread = 0.2_dp

  !> A year's model fish, shared among groups of real ones.
  type :: allotment
    integer, allocatable :: count(:)
    real(dp) :: worth
  end type allotment

contains

  !> Systematic sampling of at most `budget` model fish, each worth at least one real fish.
  function allot(abundance, budget, rng) result(share)
    real(dp), intent(in) :: abundance(:)
    integer, intent(in) :: budget
    type(generator), intent(inout) :: rng
    type(allotment) :: share
    real(dp) :: reached
    integer :: i, given

    share%worth = max(sum(abundance)/budget, 1.0_dp)
    allocate (share%count(size(abundance)))
    reached = uniform(rng)
    given = 0
    do i = 1, size(abundance)
      reached = reached + abundance(i)/share%worth
      share%count(i) = min(int(reached), budget) - given
      given = given + share%count(i)
    end do
  end function allot

  subroutine add_founders(young, abundance, rng)
    type(school), intent(inout) :: young
    real(dp), intent(in) :: abundance(regions)
    type(generator), intent(inout) :: rng
    type(allotment) :: share
    real(dp) :: weight
    integer :: region, i

    share = allot(abundance, size(young%members), rng)
    do region = 1, regions
      do i = 1, share%count(region)
        weight = exp(founder_log_weight + founder_log_spread*normal(rng))
        call add(young, new_fish(share%worth, weight, region, juvenile, rng))
      end do
    end do
  end subroutine add_founders

  !> Adds the broods that start to feed on `day`.
  subroutine add_larvae(young, broods, share, day, rng)
    type(school), intent(inout) :: young
    type(brood), intent(in) :: broods(:)
    type(allotment), intent(in) :: share
    integer, intent(in) :: day
    type(generator), intent(inout) :: rng
    integer :: b, i

    do b = 1, size(broods)
      if (broods(b)%day /= day) cycle
      do i = 1, share%count(b)
        call add(young, new_fish(share%worth, weight_at(broods(b)%length), broods(b)%region, &
                                 larva, rng))
        young%members(young%count)%mother_age = broods(b)%mother_age
      end do
    end do
  end subroutine add_larvae

  function new_fish(worth, weight, region, stage, rng) result(f)
    real(dp), intent(in) :: worth, weight
    integer, intent(in) :: region, stage
    type(generator), intent(inout) :: rng
    type(fish) :: f

    f = fish(worth=0, weight=weight, peak_weight=weight, region=region, stage=stage, female=.false.)
    f%worth = whole(worth, uniform(rng))
    f%female = uniform(rng) < 0.5_dp
    f%migration_lag = int(migration_spread*uniform(rng))
  end function new_fish

  !> On 1 January the oldest fish die, and the young join the adults.
  subroutine turn_year(young, adults, smooth_maturity, rng)
    type(school), intent(inout) :: young, adults
    logical, intent(in) :: smooth_maturity
    type(generator), intent(inout) :: rng
    real(dp) :: u
    integer :: i, before

    before = adults%count
    adults%count = 0
    do i = 1, before
      if (adults%members(i)%age < oldest) call add(adults, a_year_older(adults%members(i), rng))
    end do
    u = 0.5_dp
    do i = 1, young%count
      if (smooth_maturity) u = uniform(rng)
      young%members(i)%mature_weight = mature_weight(u)
      call add(adults, a_year_older(young%members(i), rng))
    end do
    young%count = 0
  end subroutine turn_year

  function a_year_older(f, rng) result(older)
    type(fish), intent(in) :: f
    type(generator), intent(inout) :: rng
    type(fish) :: older

    older = f
    older%age = f%age + 1
    older%stage = adult
    older%batches = 0
    older%spawning_temperature = spawning_temperature(uniform(rng))
  end function a_year_older
end module recruitment
