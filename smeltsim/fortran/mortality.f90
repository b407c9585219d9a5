!> Natural death, entrainment at the South Delta pumps, and starvation.
module mortality
  use estuary, only: conditions, regions, south_delta
  use fishes, only: adult, fish, juvenile, larva, post_larva, school
  use inputs, only: settings
  use kinds, only: dp
  use random, only: whole
  implicit none
  private
  public :: daily_risk, die, remove_dead

  real(dp), parameter :: starved_condition = 0.5_dp  ! of the weight expected at that length
  ! From December to June larvae are entrained at up to this daily rate, reached at this flow (cfs).
  real(dp), parameter :: larval_entrainment = 0.15_dp, entraining_flow = -2500
  integer, parameter :: end_of_june = 181, start_of_december = 335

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

  !> Fish die whole, so a small population drifts by chance and can truly reach zero.
  pure subroutine die(members, risk, u)
    type(fish), contiguous, intent(inout) :: members(:)
    real(dp), intent(in) :: risk(larva:adult, regions)
    real(dp), contiguous, intent(in) :: u(:)
    integer :: i

    do i = 1, size(members)
      associate (f => members(i))
        f%worth = f%worth - whole(f%worth*risk(f%stage, f%region), u(i))
        if (f%weight < starved_condition*f%peak_weight) f%worth = 0
      end associate
    end do
  end subroutine die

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
