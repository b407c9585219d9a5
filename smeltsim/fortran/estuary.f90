!> The calendar, the map, and what the water is like on one day.
module estuary
  use kinds, only: dp
  implicit none
  private

  !> Every year has 365 days. The run starts on 1 October of the year before the first.
  integer, parameter, public :: days = 365, first_year = 1995, last_year = 2004
  integer, parameter, public :: start_year = first_year - 1, start_day = 274
  integer, parameter, public :: mid_month(12) = &
    [15, 46, 74, 105, 135, 166, 196, 227, 258, 288, 319, 349]

  integer, parameter, public :: regions = 12, prey_groups = 6
  integer, parameter, public :: sacramento = 1, south_delta = 2, east_delta = 3, &
    lower_sacramento = 4, lower_san_joaquin = 5, confluence = 6, se_suisun = 7, ne_suisun = 8, &
    suisun_marsh = 9, sw_suisun = 10, nw_suisun = 11, yolo = 12
  character(*), parameter, public :: region_names(regions) = [character(17) :: &
    "sacramento", "south_delta", "east_delta", "lower_sacramento", "lower_san_joaquin", &
    "confluence", "se_suisun", "ne_suisun", "suisun_marsh", "sw_suisun", "nw_suisun", "yolo"]

  !> Million cubic metres. IBMR lists Yolo first; here it is last, as in the driver files.
  real(dp), parameter, public :: volume(regions) = [144.9_dp, 225.4_dp, 65.4_dp, 89.4_dp, &
    259.5_dp, 163.4_dp, 153.8_dp, 76.8_dp, 121.7_dp, 107.2_dp, 184.9_dp, 100.5_dp]

  !> The regions that each one touches, padded with 0.
  integer, parameter, public :: exits = 5
  integer, parameter, public :: neighbour(exits, regions) = reshape([ &
    yolo, lower_sacramento, east_delta, 0, 0, &
    east_delta, lower_san_joaquin, 0, 0, 0, &
    sacramento, lower_san_joaquin, south_delta, 0, 0, &
    yolo, sacramento, lower_san_joaquin, confluence, 0, &
    east_delta, south_delta, lower_sacramento, confluence, 0, &
    lower_sacramento, lower_san_joaquin, se_suisun, ne_suisun, suisun_marsh, &
    confluence, ne_suisun, sw_suisun, 0, 0, &
    confluence, se_suisun, nw_suisun, 0, 0, &
    confluence, nw_suisun, 0, 0, 0, &
    se_suisun, nw_suisun, 0, 0, 0, &
    ne_suisun, sw_suisun, suisun_marsh, 0, 0, &
    sacramento, lower_sacramento, 0, 0, 0], [exits, regions])

  !> How many borders lie between a region and the seaward end of the map.
  integer, parameter, public :: steps_to_sea(regions) = [4, 4, 4, 3, 3, 2, 1, 1, 1, 0, 0, 4]

  type, public :: conditions
    real(dp) :: temperature(regions)        !< degrees C
    real(dp) :: salinity(regions)           !< psu
    real(dp) :: prey(prey_groups, regions)  !< mg carbon per cubic metre
    real(dp) :: flow                        !< Old and Middle River, cfs; negative toward the pumps
  end type conditions
end module estuary
