!> Natural death, entrainment at the South Delta pumps, and starvation.
module mortality
  use estuary, only: conditions, regions, south_delta, volume
  use fishes, only: adult, fish, juvenile, larva, post_larva, school, weight_at
  use inputs, only: settings
  use kinds, only: dp
  use random, only: whole
  implicit none
  private
  public :: crowding, daily_risk, die, die_by_own_rate, natural_rate, remove_dead

  real(dp), parameter :: starved_condition = 0.5_dp  ! of the weight expected at that length
  ! From December to June larvae are entrained at up to this daily rate, reached at this flow (cfs).
  real(dp), parameter :: larval_entrainment = 0.15_dp, entraining_flow = -2500
  integer, parameter :: end_of_june = 181, start_of_december = 335
  ! Under mortality_by_length, each stage's rate holds at this length (mm).
  real(dp), parameter :: typical_length(larva:adult) = [10, 20, 50, 70]
  ! Under mortality_by_density, the juveniles' rate is unchanged at this many per million cubic
  ! metres, and moves by up to this share either way.
  real(dp), parameter :: usual_density = 1000, density_effect = 0.2_dp

contains

  !> The chance of dying today, by stage and region.
  pure function daily_risk(run, today, day) result(risk)
    type(settings), intent(in) :: run
    type(conditions), intent(in) :: today
    integer, intent(in) :: day
    real(dp) :: risk(larva:adult, regions), pumps(larva:adult)

    pumps = 0
    if (today%flow < 0) then
      pumps(juvenile:adult) = run%pump_mortality
      if (day <= end_of_june .or. day >= start_of_december) then
        pumps(larva:post_larva) = larval_entrainment*min(today%flow/entraining_flow, 1.0_dp)
      end if
    end if
    risk = spread(1 - exp(-run%mortality), 2, regions)
    risk(:, south_delta) = 1 - exp(-run%mortality - pumps)
  end function daily_risk

  pure subroutine die(members, risk, u)
    type(fish), contiguous, intent(inout) :: members(:)
    real(dp), intent(in) :: risk(larva:adult, regions)
    real(dp), contiguous, intent(in) :: u(:)
    integer :: i

    do i = 1, size(members)
      call thin(members(i), risk(members(i)%stage, members(i)%region), u(i))
    end do
  end subroutine die

  !> As `die`, with each fish's own natural rate in place of the stage's rate that `risk` includes.
  pure subroutine die_by_own_rate(members, risk, u, run, crowded)
    type(fish), contiguous, intent(inout) :: members(:)
    real(dp), intent(in) :: risk(larva:adult, regions), crowded(regions)
    real(dp), contiguous, intent(in) :: u(:)
    type(settings), intent(in) :: run
    real(dp) :: rate(size(members))
    integer :: i

    rate = natural_rate(members, run, crowded)
    do i = 1, size(members)
      associate (f => members(i))
        call thin(f, 1 - (1 - risk(f%stage, f%region))*exp(run%mortality(f%stage) - rate(i)), u(i))
      end associate
    end do
  end subroutine die_by_own_rate

  !> Fish die whole, so a small population drifts by chance and can truly reach zero.
  pure subroutine thin(f, risk, u)
    type(fish), intent(inout) :: f
    real(dp), intent(in) :: risk, u

    f%worth = f%worth - whole(f%worth*risk, u)
    if (f%weight < starved_condition*f%peak_weight) f%worth = 0
  end subroutine thin

  !> Instantaneous daily mortality. By length, it runs straight from one stage's rate to the next's
  !> in the log of the weight expected at that length, and is level beyond the first and the last.
  pure function natural_rate(members, run, crowded) result(rate)
    type(fish), intent(in) :: members(:)
    type(settings), intent(in) :: run
    real(dp), intent(in) :: crowded(regions)
    real(dp) :: rate(size(members)), knots(larva:adult), passed(larva:juvenile)
    integer :: i

    knots = log(weight_at(typical_length))
    do i = 1, size(members)
      associate (f => members(i), m => run%mortality)
        rate(i) = m(f%stage)
        if (run%mortality_by_length) then
          passed = (log(f%peak_weight) - knots(:juvenile))/(knots(post_larva:) - knots(:juvenile))
          passed = min(max(passed, 0.0_dp), 1.0_dp)
          rate(i) = m(larva) + sum(passed*(m(post_larva:adult) - m(larva:juvenile)))
        end if
        if (run%mortality_by_density .and. f%stage == juvenile) rate(i) = rate(i)*crowded(f%region)
      end associate
    end do
  end function natural_rate

  !> What the number of juveniles in each region multiplies their natural mortality by.
  pure function crowding(members) result(factor)
    type(fish), intent(in) :: members(:)
    real(dp) :: factor(regions), number(regions)
    integer :: i

    number = 0
    do i = 1, size(members)
      associate (f => members(i))
        if (f%stage == juvenile) number(f%region) = number(f%region) + f%worth
      end associate
    end do
    factor = 1 + density_effect*(number - usual_density*volume)/(number + usual_density*volume)
  end function crowding

  !> Fills the places of the dead among members(first:last) from the end, where all must be alive.
  pure subroutine remove_dead(group, first, last)
    type(school), intent(inout) :: group
    integer, intent(in) :: first, last
    integer :: i

    do i = last, first, -1
      if (group%members(i)%worth > 0) cycle
      group%members(i) = group%members(group%count)
      group%count = group%count - 1
    end do
  end subroutine remove_dead
end module mortality
