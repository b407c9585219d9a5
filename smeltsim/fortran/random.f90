!> Random numbers that are the same under every compiler: xoshiro128** of Blackman and Vigna.
!> Its 32-bit words are held in 64-bit integers, so that no operation overflows.
module random
  use kinds, only: dp, int64, pi
  implicit none
  private
  public :: generator, seeded, fill, uniform, normal, whole

  integer(int64), parameter :: low_bits = 4294967295_int64

  type :: generator
    integer(int64) :: state(4)
  end type generator

contains

  !> Each word is a bijective hash of the seed, so different seeds give different states.
  pure function seeded(seed) result(rng)
    integer, intent(in) :: seed
    type(generator) :: rng
    integer(int64) :: word
    integer :: i, round

    do i = 1, 4
      word = iand(seed + i*2654435769_int64, low_bits)
      do round = 1, 2
        word = iand(ieor(word, shiftr(word, 16))*73244475_int64, low_bits)
      end do
      rng%state(i) = ieor(word, shiftr(word, 16))
    end do
  end function seeded

  !> Uniform numbers strictly between 0 and 1.
  pure subroutine fill(rng, u)
    type(generator), intent(inout) :: rng
    real(dp), contiguous, intent(out) :: u(:)
    integer(int64) :: s(4), shifted
    integer :: i

    s = rng%state
    do i = 1, size(u)
      u(i) = (real(iand(9*rotated(iand(5*s(2), low_bits), 7), low_bits), dp) + 0.5_dp)/2.0_dp**32
      shifted = iand(shiftl(s(2), 9), low_bits)
      s(3) = ieor(s(3), s(1))
      s(4) = ieor(s(4), s(2))
      s(2) = ieor(s(2), s(3))
      s(1) = ieor(s(1), s(4))
      s(3) = ieor(s(3), shifted)
      s(4) = rotated(s(4), 11)
    end do
    rng%state = s
  end subroutine fill

  pure integer(int64) function rotated(word, bits)
    integer(int64), intent(in) :: word
    integer, intent(in) :: bits

    rotated = iand(ior(shiftl(word, bits), shiftr(word, 32 - bits)), low_bits)
  end function rotated

  real(dp) function uniform(rng)
    type(generator), intent(inout) :: rng
    real(dp) :: u(1)

    call fill(rng, u)
    uniform = u(1)
  end function uniform

  real(dp) function normal(rng)
    type(generator), intent(inout) :: rng
    real(dp) :: u(2)

    call fill(rng, u)
    normal = sqrt(-2*log(u(1)))*cos(2*pi*u(2))
  end function normal

  !> Rounds up or down so that, for uniform u, the mean is `expected`.
  elemental real(dp) function whole(expected, u)
    real(dp), intent(in) :: expected, u

    whole = aint(expected + u)
  end function whole
end module random
