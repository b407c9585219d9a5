!> The working precision.
module kinds
  use, intrinsic :: iso_fortran_env, only: dp => real64, int64
  implicit none
  private
  public :: dp, int64

  real(dp), parameter, public :: pi = acos(-1.0_dp)
end module kinds
