!> A random walk among neighbouring regions. Larvae drift; older fish follow salinity.
module movement
  use estuary, only: conditions, days, exits, neighbour, regions, south_delta, steps_to_sea, volume
  use fishes, only: adult, fish, juvenile
  use kinds, only: dp
  implicit none
  private
  public :: daily_crossings, move

  integer, parameter :: drifting = 1, rearing = 2, migrating = 3
  integer, parameter, public :: behaviours = 3
  !> The days over which the fish set off, in either direction.
  integer, parameter, public :: migration_spread = 30

  real(dp), parameter :: encounter = 0.05_dp  ! the daily chance of coming to any one border
  real(dp), parameter :: preferred_salinity(rearing:migrating) = [2.0_dp, 0.1_dp]  ! psu
  real(dp), parameter :: reversing_flow = -5000  ! cfs at which all drift is toward the pumps
  integer, parameter :: first_ascent = 349, first_descent = 121  ! 15 December and 1 May

contains

  !> The chance that a fish which comes to a border crosses it.
  !>
  !> Swimmers follow the Metropolis rule, and so tend to spread in proportion to volume times a
  !> preference that is Gaussian in log salinity. Drifters go seaward until the water is brackish,
  !> but are drawn into the South Delta, and held there, as its rivers run backward.
  pure function daily_crossings(today) result(chance)
    type(conditions), intent(in) :: today
    real(dp) :: chance(exits, regions, behaviours)
    real(dp) :: habitat(regions, rearing:migrating), log_salinity(regions), pull
    integer :: behaviour, here, border, there

    log_salinity = log(max(today%salinity, preferred_salinity(migrating)))
    do behaviour = rearing, migrating
      habitat(:, behaviour) = volume*exp(-(log_salinity - log(preferred_salinity(behaviour)))**2/2)
    end do
    pull = min(max(today%flow/reversing_flow, 0.0_dp), 1.0_dp)
    chance = 0
    do here = 1, regions
      do border = 1, count(neighbour(:, here) > 0)
        there = neighbour(border, here)
        chance(border, here, rearing:) = min(habitat(there, :)/habitat(here, :), 1.0_dp)
        if (there == south_delta) then
          chance(border, here, drifting) = pull
        else if (steps_to_sea(there) < steps_to_sea(here) .and. &
                 today%salinity(here) < preferred_salinity(rearing)) then
          chance(border, here, drifting) = merge(1 - pull, 1.0_dp, here == south_delta)
        end if
      end do
    end do
  end function daily_crossings

  !> The whole part of u/encounter picks a border, and its fraction decides the crossing.
  pure subroutine move(members, chance, day, u)
    type(fish), contiguous, intent(inout) :: members(:)
    real(dp), intent(in) :: chance(exits, regions, behaviours)
    integer, intent(in) :: day
    real(dp), contiguous, intent(in) :: u(:)
    real(dp) :: draw
    integer :: at_border(size(members)), n, i, border

    ! Listing them first, without a branch, spares the processor a bad guess for every third fish.
    n = 0
    do i = 1, size(members)
      at_border(n + 1) = i
      n = n + merge(1, 0, u(i) < exits*encounter)
    end do
    do i = 1, n
      draw = u(at_border(i))/encounter
      border = min(1 + int(draw), exits)
      associate (f => members(at_border(i)))
        if (border - draw <= chance(border, f%region, behaviour_of(f, day))) then
          f%region = neighbour(border, f%region)
        end if
      end associate
    end do
  end subroutine move

  pure integer function behaviour_of(f, day)
    type(fish), intent(in) :: f
    integer, intent(in) :: day
    integer :: own_day

    own_day = day - f%migration_lag
    if (f%stage < juvenile) then
      behaviour_of = drifting
    else if (own_day >= first_ascent .or. (f%stage == adult .and. &
             own_day >= first_ascent - days .and. own_day < first_descent)) then
      behaviour_of = migrating
    else
      behaviour_of = rearing
    end if
  end function behaviour_of
end module movement
