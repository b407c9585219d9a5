"""Sobol indices of any function, by sampling it."""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy.stats import qmc

from campaign._arrays import Floats
from campaign.analysis._distribution import Distribution
from campaign.analysis._indices import Indices

Function = Callable[[Floats], Floats]
"""From (N, d) points in the unit cube to (N,) values."""


def sobol_points(distribution: Distribution, count: int) -> tuple[Floats, Floats]:
    """Two independent (count, d) samples from one Sobol sequence, the same at every call."""
    uniform = qmc.Sobol(2 * len(distribution.free), rng=0).random(count)
    A, B = map(distribution.points, np.hsplit(uniform, 2))
    return A, B


def quasi_indices(f: Function, distribution: Distribution, count: int) -> Indices:
    """Quasi-Monte Carlo, by Saltelli's estimator of S and Jansen's of T.

    With D_J = f(A, its columns J from B) - f(A): V_k = E (f(B) - E f) D_k, V T_k = E D_k^2 / 2 and
    V_kl = E (f(B) - E f) (D_kl - D_k - D_l). An input that f ignores gets exactly zero.
    """
    A, B = sobol_points(distribution, count)
    at_A, at_B = f(A), f(B)
    both = np.concatenate([at_A, at_B])
    centred = (at_B - both.mean()) / count
    D = {k: f(_mixed(A, B, [k])) - at_A for k in distribution.free}
    second = [
        centred @ (f(_mixed(A, B, [j, k])) - at_A - D[j] - D[k]) for j, k in combinations(D, 2)
    ]
    steps = np.array(list(D.values()))
    return Indices.of_parts(
        both.mean(), both.var(), steps @ centred, (steps**2).mean(axis=1) / 2, np.array(second)
    ).feasible()


def latin_indices(
    f: Function, distribution: Distribution, count: int, rng: np.random.Generator
) -> Indices:
    """The Monte Carlo method of Zhang et al., on two fresh Latin hypercubes A and B.

    With f centred and M_k the sample B with column k from A: V_k = E f(A) f(M_k) and
    V T_k = V - E f(B) f(M_k). The errors are left in, so S, T and T - S may be negative.
    """
    sampler = qmc.LatinHypercube(len(distribution.free), rng=rng)
    A, B = (distribution.points(sampler.random(count)) for _ in range(2))
    at_A, at_B = f(A), f(B)
    average, variance = at_A.mean(), at_A.var(ddof=1)
    mixed = (np.array([f(_mixed(B, A, [k])) for k in distribution.free]) - average) / (count - 1)
    return Indices.of_parts(
        average,
        variance,
        mixed @ (at_A - average),
        variance - mixed @ (at_B - average),
        np.empty(0),
    )


def _mixed(A: Floats, B: Floats, columns: list[int]) -> Floats:
    mixed = A.copy()
    mixed[:, columns] = B[:, columns]
    return mixed
