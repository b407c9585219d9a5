!> What there is to eat: patchy prey, and a type II response to all six groups at once.
module feeding
  use estuary, only: conditions, prey_groups, regions
  use fishes, only: adult, larva
  use inputs, only: settings
  use kinds, only: dp, pi
  use random, only: fill, generator
  implicit none
  private
  public :: diet, meal, diet_of, meal_from, draw_meals

  !> Each region has this many prey patches, drawn anew each day. They stand in for its channels.
  integer, parameter, public :: patches = 8

  integer, parameter :: limnoithona = 1, quantiles = 256
  real(dp), parameter :: patchiness = 0.84_dp  ! the standard deviation of log density
  real(dp), parameter :: limnoithona_energy = 1813, other_energy = 2590  ! J/g

  type :: diet
    real(dp) :: affinity(prey_groups, larva:adult)  !< vulnerability over half-saturation
    real(dp) :: patch_factor(quantiles)             !< equally likely lognormal multipliers
  end type diet

  type :: meal
    real(dp) :: ration  !< as a share of the most that the fish could eat
    real(dp) :: energy  !< J/g
  end type meal

contains

  pure function diet_of(run) result(menu)
    type(settings), intent(in) :: run
    type(diet) :: menu
    integer :: i

    menu%affinity = 0
    where (transpose(run%preyk) > 0) menu%affinity = run%prey_scale/transpose(run%preyk)
    menu%patch_factor = exp(patchiness*normal_quantile([((i - 0.5_dp)/quantiles, i=1, quantiles)]))
  end function diet_of

  !> Newton's method, which from 0 approaches the root from one side.
  elemental real(dp) function normal_quantile(p) result(z)
    real(dp), intent(in) :: p
    integer :: step

    z = 0
    do step = 1, 12
      z = z - (erfc(-z/sqrt(2.0_dp))/2 - p)*sqrt(2*pi)*exp(z**2/2)
    end do
  end function normal_quantile

  !> With q = density x affinity and Q = sum(q), prey j makes up q(j)/(1 + Q) of the largest ration.
  pure type(meal) function meal_from(density, affinity)
    real(dp), intent(in) :: density(prey_groups), affinity(prey_groups)
    real(dp) :: total, poor_share

    total = dot_product(density, affinity)
    poor_share = density(limnoithona)*affinity(limnoithona)/max(total, tiny(total))
    meal_from = meal(ration=total/(1 + total), &
                     energy=other_energy + (limnoithona_energy - other_energy)*poor_share)
  end function meal_from

  pure subroutine draw_meals(menu, today, rng, meals)
    type(diet), intent(in) :: menu
    type(conditions), intent(in) :: today
    type(generator), intent(inout) :: rng
    type(meal), intent(out) :: meals(patches, larva:adult, regions)
    real(dp) :: u(prey_groups), density(prey_groups)
    integer :: region, patch, stage

    do region = 1, regions
      do patch = 1, patches
        call fill(rng, u)
        density = today%prey(:, region)*menu%patch_factor(1 + int(quantiles*u))
        do stage = larva, adult
          meals(patch, stage, region) = meal_from(density, menu%affinity(:, stage))
        end do
      end do
    end do
  end subroutine draw_meals
end module feeding
