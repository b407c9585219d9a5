!> Eggs and yolk-sac larvae, which stay where they were spawned and are followed as broods.
module hatching
  use estuary, only: conditions, days, regions
  use inputs, only: settings
  use kinds, only: dp
  use spawning, only: oldest, tidal_cycle, tides
  implicit none
  private
  public :: brood, hatch

  !> Larvae that start to feed together.
  type :: brood
    real(dp) :: larvae
    real(dp) :: length  !< mm
    integer :: day, region, mother_age
  end type brood

contains

  pure function hatch(run, water, eggs) result(broods)
    type(settings), intent(in) :: run
    type(conditions), intent(in) :: water(days)
    real(dp), intent(in) :: eggs(regions, oldest, tides)
    type(brood), allocatable :: broods(:)
    type(brood) :: found(size(eggs))
    real(dp) :: survival
    integer :: n, tide, region, age, day

    n = 0
    do tide = 1, tides
      do region = 1, regions
        day = tide*tidal_cycle
        call develop(water%temperature(region), run%yolk_sac_mortality, day, survival)
        do age = 1, oldest
          if (survival*eggs(region, age, tide) <= 0) cycle
          n = n + 1
          found(n) = brood(survival*run%first_feeding_survival*eggs(region, age, tide), &
                           5.92_dp - 0.05_dp*water(day)%temperature(region), day, region, age)
        end do
      end do
    end do
    broods = found(:n)
  end function hatch

  !> Takes `day` from spawning to first feeding. A stage ends when its daily fractions add up to 1.
  pure subroutine develop(temperature, yolk_sac_mortality, day, survival)
    real(dp), intent(in) :: temperature(days), yolk_sac_mortality
    integer, intent(inout) :: day
    real(dp), intent(out) :: survival
    real(dp) :: egg, yolk, step

    survival = 1
    egg = 0
    yolk = 0
    do while (yolk < 1 .and. day < days)
      day = day + 1
      associate (t => temperature(day))
        if (egg < 1) then
          step = 1/max(28.1_dp - 1.1_dp*t, 1.0_dp)
          survival = survival*max(-2.35_dp + 0.45_dp*t - 0.016_dp*t**2, 0.0_dp)**min(step, 1 - egg)
          egg = egg + step
        else
          survival = survival*exp(-yolk_sac_mortality)
          yolk = yolk + 1/(7.53_dp - 0.08_dp*t)
        end if
      end associate
    end do
    if (yolk < 1) survival = 0
  end subroutine develop
end module hatching
