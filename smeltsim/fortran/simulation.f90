!> The order of events.
!>
!> Adults and young never affect each other, so each year is lived twice: by the adults, and then by
!> their young. By then every brood is known, and the year's model fish can be shared out exactly.
module simulation
  use census, only: count_by_age, projected_growth, results, survey, surveyed
  use drivers, only: history
  use estuary, only: conditions, days, exits, first_year, last_year, mid_month, regions, &
                     start_day, start_year
  use feeding, only: diet, diet_of, draw_meals, meal, patches
  use fishes, only: adult, empty_school, larva, school
  use growth, only: budget, daily_budgets, grow
  use hatching, only: brood, hatch
  use inputs, only: settings
  use kinds, only: dp
  use mortality, only: crowding, daily_risk, die, die_by_own_rate, remove_dead
  use movement, only: behaviours, daily_crossings, move
  use random, only: fill, generator, seeded
  use recruitment, only: add_founders, add_larvae, allot, allotment, turn_year
  use spawning, only: oldest, spawn, tidal_cycle, tides
  implicit none
  private
  public :: simulate

  !> Everything about a day that is the same for all fish of one stage in one place.
  type :: prospects
    type(budget) :: budgets(patches, larva:adult, regions)
    real(dp) :: risk(larva:adult, regions)
    real(dp) :: crossings(exits, regions, behaviours)
  end type prospects

  !> Fish go through a day this many at a time, so that they stay in the processor's cache.
  integer, parameter :: block_size = 256

contains

  subroutine simulate(run, past, outcome)
    type(settings), intent(in) :: run
    type(history), intent(in) :: past
    type(results), intent(out) :: outcome
    type(generator) :: rng
    type(diet) :: menu
    type(school) :: young, adults
    type(prospects), allocatable :: ahead(:)
    real(dp) :: eggs(regions, oldest, tides)
    integer :: year

    rng = seeded(run%seed)
    menu = diet_of(run)
    allocate (ahead(days))
    call empty_school(young, run%model_fish/(1 + oldest))
    call empty_school(adults, oldest*size(young%members))

    call founders_autumn(past%water(:, start_year))
    do year = first_year, last_year
      associate (water => past%water(:, year), record => outcome%years(year))
        record%january = count_by_age(adults%members(:adults%count))
        call foresee(water)
        call adults_year(water, record%adults)
        record%eggs = sum(eggs)
        call young_year(hatch(run, water, eggs), record%young)
        call turn_year(young, adults, run%smooth_maturity, rng)
        record%lambda = projected_growth(record%january, adults%members(:adults%count))
      end associate
      if (adults%count == 0) exit
    end do

  contains

    subroutine foresee(water)
      type(conditions), intent(in) :: water(days)
      type(meal) :: meals(patches, larva:adult, regions)
      integer :: day

      do day = 1, days
        call draw_meals(menu, water(day), rng, meals)
        call daily_budgets(water(day), meals, ahead(day)%budgets)
        ahead(day)%risk = daily_risk(run, water(day), day)
        ahead(day)%crossings = daily_crossings(water(day))
      end do
    end subroutine foresee

    subroutine founders_autumn(water)
      type(conditions), intent(in) :: water(days)
      integer :: day

      call add_founders(young, run%initial_fish*past%start_shares/sum(past%start_shares), rng)
      call foresee(water)
      do day = start_day, days
        call live(young, day)
      end do
      call turn_year(young, adults, run%smooth_maturity, rng)
    end subroutine founders_autumn

    subroutine adults_year(water, surveys)
      type(conditions), intent(in) :: water(days)
      type(survey), intent(inout) :: surveys(12)
      integer :: day

      do day = 1, days
        call live(adults, day, surveys)
        if (mod(day, tidal_cycle) == 0 .and. day <= tides*tidal_cycle) then
          call spawn(adults%members(:adults%count), water, day, eggs(:, :, day/tidal_cycle))
        end if
      end do
    end subroutine adults_year

    subroutine young_year(broods, surveys)
      type(brood), intent(in) :: broods(:)
      type(survey), intent(inout) :: surveys(12)
      type(allotment) :: share
      integer :: day

      share = allot(broods%larvae, size(young%members), rng)
      do day = 1, days
        call live(young, day, surveys)
        call add_larvae(young, broods, share, day, rng)
      end do
    end subroutine young_year

    subroutine live(group, day, surveys)
      type(school), intent(inout) :: group
      integer, intent(in) :: day
      type(survey), intent(inout), optional :: surveys(12)
      real(dp) :: u(3*block_size), crowded(regions)
      logical :: has_dead((group%count + block_size - 1)/block_size)
      integer :: b, first, n, month

      crowded = 1
      if (run%mortality_by_density) crowded = crowding(group%members(:group%count))
      do b = 1, size(has_dead)
        first = (b - 1)*block_size + 1
        n = min(block_size, group%count - first + 1)
        call fill(rng, u(:3*n))
        associate (members => group%members(first:first + n - 1))
          call grow(members, ahead(day)%budgets, u(:n))
          if (run%mortality_by_length .or. run%mortality_by_density) then
            call die_by_own_rate(members, ahead(day)%risk, u(n + 1:2*n), run, crowded)
          else
            call die(members, ahead(day)%risk, u(n + 1:2*n))
          end if
          call move(members, ahead(day)%crossings, day, u(2*n + 1:3*n))
          has_dead(b) = any(members%worth <= 0)
        end associate
      end do
      outcome%fish_days = outcome%fish_days + group%count
      do b = size(has_dead), 1, -1
        if (.not. has_dead(b)) cycle
        call remove_dead(group, (b - 1)*block_size + 1, min(b*block_size, group%count))
      end do
      month = findloc(mid_month, day, 1)
      if (present(surveys) .and. month > 0) surveys(month) = surveyed(group%members(:group%count))
    end subroutine live
  end subroutine simulate
end module simulation
