!> Wisconsin bioenergetics, with the constants of Rose et al. (2013), Table 1.
module growth
  use estuary, only: conditions, regions
  use feeding, only: meal, patches
  use fishes, only: adult, fish, juvenile, larva, post_larva, weight_at
  use kinds, only: dp
  implicit none
  private
  public :: budget, appetite, daily_budgets, grow

  real(dp), parameter :: ac(larva:adult) = [0.18_dp, 0.18_dp, 0.1_dp, 0.1_dp]
  real(dp), parameter :: bc(larva:adult) = [-0.275_dp, -0.275_dp, -0.54_dp, -0.54_dp]
  real(dp), parameter :: cq(larva:adult) = [7, 10, 10, 10], cto(larva:adult) = [17, 20, 20, 20]
  real(dp), parameter :: ctm(larva:adult) = [20, 23, 23, 23], ctl(larva:adult) = [28, 27, 27, 27]
  real(dp), parameter :: ck1 = 0.4_dp, ck4 = 0.01_dp
  real(dp), parameter :: ar = 0.0027_dp, br = -0.216_dp, rq = 0.036_dp
  real(dp), parameter :: fa = 0.16_dp, ua = 0.1_dp, sd = 0.175_dp
  !> What is left of a meal after egestion, excretion and the cost of digesting it.
  real(dp), parameter :: assimilated = (1 - fa)*(1 - ua - sd)
  real(dp), parameter :: fish_energy = 4814  ! J/g
  real(dp), parameter :: post_larval_length = 15, juvenile_length = 25  ! mm

  !> A day's growth is W (gain W**bc - cost W**br): all but the weight is known beforehand.
  type :: budget
    real(dp) :: gain, cost
  end type budget

contains

  !> The Thornton-Lessem effect of temperature on consumption, from 0 to 1.
  elemental real(dp) function appetite(stage, temperature)
    integer, intent(in) :: stage
    real(dp), intent(in) :: temperature

    appetite = limb(ck1, (temperature - cq(stage))/(cto(stage) - cq(stage)))* &
               limb(ck4, (ctl(stage) - temperature)/(ctl(stage) - ctm(stage)))
  end function appetite

  !> The logistic curve that is `base` at 0 and 0.98 at 1.
  elemental real(dp) function limb(base, position)
    real(dp), intent(in) :: base, position
    real(dp) :: x

    x = exp(position*log(0.98_dp*(1 - base)/(0.02_dp*base)))
    limb = base*x/(1 + base*(x - 1))
  end function limb

  pure subroutine daily_budgets(today, meals, budgets)
    type(conditions), intent(in) :: today
    type(meal), intent(in) :: meals(patches, larva:adult, regions)
    type(budget), intent(out) :: budgets(patches, larva:adult, regions)
    real(dp) :: intake, respiration
    integer :: region, stage

    do region = 1, regions
      respiration = ar*exp(rq*today%temperature(region))/fish_energy
      do stage = larva, adult
        intake = assimilated*ac(stage)*appetite(stage, today%temperature(region))/fish_energy
        associate (food => meals(:, stage, region))
          budgets(:, stage, region)%gain = food%energy*food%ration*intake
          budgets(:, stage, region)%cost = food%energy*respiration
        end associate
      end do
    end do
  end subroutine daily_budgets

  !> Each fish feeds for a day in the patch that its uniform number u picks, and may change stage.
  pure subroutine grow(members, budgets, u)
    type(fish), contiguous, intent(inout) :: members(:)
    type(budget), intent(in) :: budgets(patches, larva:adult, regions)
    real(dp), contiguous, intent(in) :: u(:)
    real(dp) :: outgrown(larva:adult), log_weight(size(members))
    integer :: i

    outgrown(larva:post_larva) = weight_at([post_larval_length, juvenile_length])
    outgrown(juvenile:) = huge(outgrown)
    log_weight = log(members%weight)
    do i = 1, size(members)
      associate (f => members(i))
        associate (day => budgets(1 + int(patches*u(i)), f%stage, f%region))
          f%weight = f%weight*(1 + day%gain*exp(bc(f%stage)*log_weight(i)) - &
                               day%cost*exp(br*log_weight(i)))
        end associate
        f%peak_weight = max(f%peak_weight, f%weight)
        if (f%peak_weight >= outgrown(f%stage)) f%stage = f%stage + 1
      end associate
    end do
  end subroutine grow
end module growth
