!> The settings of a run: their defaults, and reading them from the &smelt namelist.
module inputs
  use errors, only: decimal, refuse
  use estuary, only: prey_groups
  use fishes, only: adult, juvenile, larva, post_larva
  use kinds, only: dp
  use namelists, only: assignment, read_group
  use text, only: lower_case, parse_number
  implicit none
  private
  public :: settings, read_settings

  type :: settings
    integer :: seed = 1
    integer :: model_fish = 1500        !< a third for each year class
    integer :: initial_fish = 2000000   !< real juveniles on 1 October 1994
    character(:), allocatable :: drivers  !< a file of daily drivers; unallocated for the built-in

    ! Instantaneous daily mortality: zmorty; zmortl, zmortp, zmortj and zmorta; middlemort.
    real(dp) :: yolk_sac_mortality = 0.035_dp
    real(dp) :: mortality(larva:adult) = [0.05_dp, 0.03_dp, 0.015_dp, 0.006_dp]
    real(dp) :: pump_mortality = 0.02_dp

    !> Half-saturation constants, mg carbon per cubic metre. 0 marks prey that a stage cannot take.
    real(dp) :: preyk(larva:adult, prey_groups) = reshape([ &
      1.8_dp, 4.5_dp, 10.0_dp, 13.5_dp, &
      0.2_dp, 0.8_dp, 4.0_dp, 1.5_dp, &
      0.0_dp, 13.0_dp, 0.6_dp, 0.07_dp, &
      0.0_dp, 13.0_dp, 1.0_dp, 0.07_dp, &
      0.0_dp, 2.2_dp, 3.0_dp, 1.5_dp, &
      0.0_dp, 1.5_dp, 0.6_dp, 1.5_dp], [4, prey_groups])

    ! The two calibrated constants, from `python -m benchmarks.smelt.calibration`.
    real(dp) :: prey_scale = 0.41_dp
    real(dp) :: first_feeding_survival = 0.3_dp

    ! Other structural assumptions. Their forms and constants are ours.
    logical :: mortality_by_length = .false., mortality_by_density = .false.
    logical :: smooth_maturity = .false.
  end type settings

contains

  function read_settings(path) result(run)
    character(*), intent(in) :: path
    type(settings) :: run
    type(assignment), allocatable :: items(:)
    integer :: i

    call read_group(path, "smelt", items)
    do i = 1, size(items)
      call apply(path, items(i), run)
    end do
  end function read_settings

  subroutine apply(path, item, run)
    character(*), intent(in) :: path
    type(assignment), intent(in) :: item
    type(settings), intent(inout) :: run

    select case (item%name)
    case ("seed")
      run%seed = whole_number(-huge(0), huge(0))
    case ("model_fish")
      run%model_fish = whole_number(30, 4500000)
    case ("initial_fish")
      run%initial_fish = whole_number(1, huge(0))
    case ("drivers")
      if (scan(item%value(1:1), "'""") == 0 .or. len(item%value) < 3) call must_be("a quoted path")
      run%drivers = item%value(2:len(item%value) - 1)
    case ("zmorty")
      run%yolk_sac_mortality = number("0", "10")
    case ("zmortl")
      run%mortality(larva) = number("0", "10")
    case ("zmortp")
      run%mortality(post_larva) = number("0", "10")
    case ("zmortj")
      run%mortality(juvenile) = number("0", "10")
    case ("zmorta")
      run%mortality(adult) = number("0", "10")
    case ("middlemort")
      run%pump_mortality = number("0", "10")
    case ("prey_scale")
      run%prey_scale = number("0", "1e6")
    case ("first_feeding_survival")
      run%first_feeding_survival = number("0", "1")
    case ("mortality_by_length")
      run%mortality_by_length = switch()
    case ("mortality_by_density")
      run%mortality_by_density = switch()
    case ("smooth_maturity")
      run%smooth_maturity = switch()
    case default
      call set_preyk()
    end select

  contains

    subroutine set_preyk()
      integer :: stage, prey

      do prey = 1, prey_groups
        do stage = larva, adult
          if (item%name /= "preyk("//decimal(stage)//","//decimal(prey)//")") cycle
          if (run%preyk(stage, prey) <= 0) then
            call refuse(path, item%name//" has no use: larvae take only prey 1 and 2", item%line)
          end if
          run%preyk(stage, prey) = number("1e-6", "1e6")
          return
        end do
      end do
      call refuse(path, "unknown name "//item%name//"; the names are seed, zmorty, zmortl, "// &
                  "zmortp, zmortj, zmorta, middlemort, preyk(STAGE,PREY) for stages 3 to 6 and "// &
                  "prey 1 to 6, model_fish, initial_fish, drivers, prey_scale, "// &
                  "first_feeding_survival, mortality_by_length, mortality_by_density and "// &
                  "smooth_maturity", item%line)
    end subroutine set_preyk

    !> The limits are text so that the message shows them as they are written here.
    real(dp) function number(least, most) result(given)
      character(*), intent(in) :: least, most
      real(dp) :: low, high
      logical :: ok

      read (least, *) low
      read (most, *) high
      call parse_number(item%value, given, ok)
      if (.not. ok .or. given < low .or. given > high) then
        call must_be("a number from "//least//" to "//most)
      end if
    end function number

    integer function whole_number(least, most)
      integer, intent(in) :: least, most
      real(dp) :: exact

      exact = number(decimal(least), decimal(most))
      if (abs(exact - aint(exact)) > 0) call must_be("a whole number")
      whole_number = nint(exact)
    end function whole_number

    logical function switch()
      character(*), parameter :: on(4) = [character(7) :: ".true.", "true", ".t.", "t"]
      character(*), parameter :: off(4) = [character(7) :: ".false.", "false", ".f.", "f"]

      switch = any(lower_case(item%value) == on)
      if (.not. switch .and. all(lower_case(item%value) /= off)) call must_be(".true. or .false.")
    end function switch

    subroutine must_be(what)
      character(*), intent(in) :: what

      call refuse(path, item%name//" must be "//what//", not "// &
                  item%value(:min(len(item%value), 64)), item%line)
    end subroutine must_be
  end subroutine apply
end module inputs
