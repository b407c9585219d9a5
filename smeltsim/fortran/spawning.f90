!> Adults spawn on the fortnightly tide, once the water is warm enough for them.
module spawning
  use estuary, only: conditions, days, regions
  use fishes, only: fish, length_at, weight_at
  use kinds, only: dp
  implicit none
  private
  public :: mature_weight, spawning_temperature, spawn

  !> Spawning falls on days tidal_cycle x (1, ..., tides), the last in late July.
  integer, parameter, public :: tidal_cycle = 14, tides = 15
  integer, parameter, public :: oldest = 2

  real(dp), parameter :: coolest = 12, warmest = 20  ! degrees C
  real(dp), parameter :: mature_length = 60          ! mm
  real(dp), parameter :: maturity_scale = 3          ! mm, of the logistic under smooth_maturity
  real(dp), parameter :: spawning_loss = 0.15_dp, recovered_condition = 0.95_dp
  integer, parameter :: most_batches = 2

contains

  !> The temperature that a fish waits for this year, from a uniform number.
  elemental real(dp) function spawning_temperature(u)
    real(dp), intent(in) :: u

    spawning_temperature = coolest + (warmest - coolest)*u
  end function spawning_temperature

  !> The weight expected at the length at which a fish matures. For uniform u the share that is
  !> mature is logistic in length, and u = 1/2 gives the threshold that all fish otherwise share.
  elemental real(dp) function mature_weight(u)
    real(dp), intent(in) :: u

    mature_weight = weight_at(max(mature_length + maturity_scale*log(u/(1 - u)), 0.0_dp))
  end function mature_weight

  !> Gives the eggs laid on the tide that ends `day`, by region and mother's age.
  pure subroutine spawn(members, water, day, eggs)
    type(fish), intent(inout) :: members(:)
    type(conditions), intent(in) :: water(days)
    integer, intent(in) :: day
    real(dp), intent(out) :: eggs(regions, oldest)
    real(dp) :: cue(regions)
    logical :: in_season(regions)
    integer :: region, i

    do region = 1, regions
      cue(region) = maxval(water(day - tidal_cycle + 1:day)%temperature(region))
      in_season(region) = all(water(:day - tidal_cycle)%temperature(region) <= warmest)
    end do
    eggs = 0
    do i = 1, size(members)
      associate (f => members(i))
        if (.not. in_season(f%region) .or. f%batches == most_batches) cycle
        if (f%peak_weight < f%mature_weight) cycle
        if (f%batches == 0 .and. cue(f%region) < f%spawning_temperature) cycle
        if (f%batches > 0 .and. f%weight <= recovered_condition*f%peak_weight) cycle
        if (f%female) then
          eggs(f%region, f%age) = eggs(f%region, f%age) + f%worth*batch_size(length_at(f%weight))
        end if
        f%weight = (1 - spawning_loss)*f%weight
        f%batches = f%batches + 1
      end associate
    end do
  end subroutine spawn

  elemental real(dp) function batch_size(length)
    real(dp), intent(in) :: length

    batch_size = 175.4_dp*exp(length/28.3_dp)
  end function batch_size
end module spawning
