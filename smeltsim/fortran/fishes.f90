!> Model fish: their stages, their size, and the school that holds them.
module fishes
  use kinds, only: dp
  implicit none
  private
  public :: fish, school, empty_school, add, length_at, weight_at

  !> Stages are numbered as in preyk(stage, prey). Eggs and yolk-sac larvae are not model fish.
  integer, parameter, public :: larva = 3, post_larva = 4, juvenile = 5, adult = 6

  real(dp), parameter :: larval_scale = 5e-6_dp, larval_power = 3
  real(dp), parameter :: grown_scale = 1.83e-6_dp, grown_power = 3.38_dp

  !> A super-individual: `worth` identical fish.
  type :: fish
    real(dp) :: worth   !< always a whole number
    real(dp) :: weight  !< grams
    !> The greatest weight so far. A fish never gets shorter, so this is also the weight expected
    !> at its length, and length need not be tracked.
    real(dp) :: peak_weight
    real(dp) :: spawning_temperature = 0
    real(dp) :: mature_weight = 0       !< set when it becomes an adult
    integer :: region, stage
    integer :: age = 0, mother_age = 0  !< the number of New Year's Days lived through
    integer :: batches = 0              !< spawned this year
    integer :: migration_lag = 0        !< days behind the first migrants
    logical :: female
  end type fish

  !> The living are members(:count), in no particular order.
  type :: school
    type(fish), allocatable :: members(:)
    integer :: count = 0
  end type school

contains

  pure subroutine empty_school(group, capacity)
    type(school), intent(out) :: group
    integer, intent(in) :: capacity

    allocate (group%members(capacity))
  end subroutine empty_school

  pure subroutine add(group, newcomer)
    type(school), intent(inout) :: group
    type(fish), intent(in) :: newcomer

    group%count = group%count + 1
    group%members(group%count) = newcomer
  end subroutine add

  !> Expected grams at a fork length in mm. The two curves cross at 14.1 mm.
  elemental real(dp) function weight_at(length)
    real(dp), intent(in) :: length

    weight_at = max(larval_scale*length**larval_power, grown_scale*length**grown_power)
  end function weight_at

  elemental real(dp) function length_at(weight)
    real(dp), intent(in) :: weight

    length_at = min((weight/larval_scale)**(1/larval_power), (weight/grown_scale)**(1/grown_power))
  end function length_at
end module fishes
