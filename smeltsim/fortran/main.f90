!> An individual-based model of the delta smelt, re-implemented after Rose et al. (2013).
program main
  use census, only: results
  use drivers, only: built_in_history, history, read_history
  use errors, only: refuse
  use inputs, only: read_settings, settings
  use outputs, only: save_results, write_summary
  use simulation, only: simulate
  implicit none
  character(:), allocatable :: path
  type(settings) :: run
  type(history) :: past
  type(results) :: outcome
  integer :: length

  if (command_argument_count() /= 1) call refuse("usage", "smeltsim NAMELIST")
  call get_command_argument(1, length=length)
  allocate (character(length) :: path)
  call get_command_argument(1, path)

  run = read_settings(path)
  if (allocated(run%drivers)) then
    call read_history(run%drivers, past)
  else
    call built_in_history(past)
  end if
  call simulate(run, past, outcome)
  call save_results(outcome)
  call write_summary(outcome)
end program main
