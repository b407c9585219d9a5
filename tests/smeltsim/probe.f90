!> Calls the process named on the first line of input with the numbers on the second.
program probe
  use drivers, only: built_in_history, history
  use estuary, only: conditions, days, neighbour, regions, start_year, last_year, volume
  use feeding, only: diet, diet_of, meal, meal_from, patches
  use fishes, only: adult, fish, larva, length_at, weight_at
  use growth, only: appetite, budget, daily_budgets, grow
  use inputs, only: settings
  use kinds, only: dp, int64
  use mortality, only: crowding, daily_risk, die, die_by_own_rate
  use movement, only: daily_crossings, move
  use random, only: fill, generator, seeded
  use recruitment, only: allot, allotment
  use spawning, only: mature_weight
  implicit none
  character(20) :: name
  type(settings) :: run
  type(conditions) :: today
  type(generator) :: rng
  type(history) :: past
  type(diet) :: menu
  type(meal) :: meals(patches, larva:adult, regions)
  type(budget) :: budgets(patches, larva:adult, regions)
  type(allotment) :: share
  type(fish) :: members(4000)
  real(dp) :: u(size(members)), x, weight, peak, density(6), abundance(5), risk(larva:adult, regions)
  integer :: stage, day, year, i, n

  rng = seeded(1)
  menu = diet_of(run)
  today = conditions(temperature=15, salinity=1, prey=1, flow=0)
  read *, name
  select case (name)
  case ("random")
    rng = generator([1_int64, 2_int64, 3_int64, 4_int64])
    call fill(rng, u)
    print *, u
  case ("appetite")
    read *, stage, x
    print *, appetite(stage, x)
  case ("size")
    read *, x
    print *, weight_at(x), length_at(weight_at(x))
  case ("patches")
    print *, menu%patch_factor
  case ("grow")
    read *, stage, weight, x, density
    today%temperature = x
    meals = meal_from(density, menu%affinity(:, stage)/run%prey_scale)
    call daily_budgets(today, meals, budgets)
    members(1) = fish(1, weight, weight, region=1, stage=stage, female=.true.)
    call grow(members(:1), budgets, [0.5_dp])
    print *, members(1)%weight, members(1)%peak_weight
  case ("risk")
    read *, day, today%flow
    print *, daily_risk(run, today, day)
  case ("die")
    read *, n, weight, peak, x
    members = fish(n, weight, peak, region=1, stage=adult, female=.true.)
    risk = x
    call fill(rng, u)
    call die(members, risk, u)
    print *, members%worth
  case ("own-rate")
    read *, run%mortality_by_length, run%mortality_by_density, stage, x, n
    members(1) = fish(n, weight_at(x), weight_at(x), region=2, stage=stage, female=.true.)
    members(2) = members(1)
    members(2)%worth = 1e15_dp
    today%flow = -1
    risk = daily_risk(run, today, 200)
    call die_by_own_rate(members(2:2), risk, [0.5_dp], run, crowding(members(:1)))
    print *, -log(members(2)%worth/1e15_dp)
  case ("maturity")
    read *, x
    print *, length_at(mature_weight(x))
  case ("map")
    print *, neighbour, volume
  case ("move")
    read *, stage, day, today%flow, today%salinity
    members = fish(1, 1, 1, region=5, stage=stage, female=.true.)
    do i = 1, 1000
      call fill(rng, u)
      call move(members, daily_crossings(today), day, u)
    end do
    print *, [(count(members%region == i), i=1, regions)]/real(size(members), dp)
  case ("allot")
    read *, n, abundance
    share = allot(abundance, n, rng)
    print *, share%worth, share%count
  case ("built-in")
    call built_in_history(past)
    do year = start_year, last_year
      do day = 1, days, 13
        associate (w => past%water(day, year))
          print *, w%flow, (w%temperature(i), log(w%salinity(i)), log(w%prey(:, i)), i=1, regions)
        end associate
      end do
    end do
  end select
end program probe
