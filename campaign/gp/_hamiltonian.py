"""A short run of Hamiltonian Monte Carlo (Neal 2011), for draws of hyperparameters."""

from collections.abc import Callable

import numpy as np

from campaign.common import Floats

_LEAPS = 8  # in one move
_ACCEPTANCE = 0.7  # of moves, which the length of a leap is steered towards
_FIRST_LEAP, _SCALED_LEAP = 0.15, 0.25  # before and after each parameter's width is known

Loss = Callable[[Floats], tuple[float, Floats]]
"""Minus a log density, and its gradient. It is infinite where there is no density."""


def hamiltonian_chain(loss: Loss, mode: Floats, widths: Floats, moves: int) -> Floats:
    """(draws, parameters) the last two thirds of a chain. `widths` are the prior's.

    The first moves find each parameter's width from the size of its slopes, since the mean square
    slope of a normal is its precision.
    """
    rng, at, (value, slope) = np.random.default_rng(0), mode, loss(mode)
    leap, units, squares, chain = _FIRST_LEAP, np.minimum(widths, 1.5), 0 * mode, []
    for move in range(moves):
        step, momentum = leap * rng.uniform(0.6, 1.2) * units, rng.standard_normal(len(at))
        energy, there, new_slope = value + momentum @ momentum / 2, at, slope
        for _ in range(_LEAPS):
            momentum = momentum - step * new_slope / 2
            there = there + step * momentum
            new_value, new_slope = loss(there)
            momentum = momentum - step * new_slope / 2
            if not (gain := float(energy - new_value - momentum @ momentum / 2)) > -100:
                gain = -np.inf
                break
        if rng.random() < (chance := np.exp(min(gain, 0))):
            at, value, slope = there, new_value, new_slope
        leap *= np.exp((chance - _ACCEPTANCE) * (1 if 3 * move < moves else 0.3))
        squares = squares + slope**2
        if move == moves // 4:
            leap, units = _SCALED_LEAP, 1 / np.sqrt(squares / (move + 1) + widths**-2.0)
        chain.append(at)
    return np.array(chain[moves // 3 :])
