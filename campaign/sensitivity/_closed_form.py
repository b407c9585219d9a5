"""Main effects and Sobol indices of the surrogate's mean, without sampling.

The mean is beta + sum_i w_i prod_k c_k(x_k, X_ik). With m_k = E c_k, W_k = E c_k c_k',
C_k = W_k - m_k m_k', products taken entry by entry, and u_J = w prod_{l not in J} m_l:

    V_k = u_k' C_k u_k      V_kl = u_kl' (C_k C_l) u_kl      V T_k = w' (C_k prod_{l != k} W_l) w
    V = w' (prod_l W_l) w - (w' prod_l m_l)^2
"""

from itertools import combinations

import numpy as np

from campaign.common import Floats
from campaign.gp import Surface
from campaign.sensitivity._distribution import Distribution
from campaign.sensitivity._sobol import Indices

# The n x n matrices are built in strips of this many entries, and never kept.
_STRIP = 40_000
# The largest rounding error that is accepted in an index.
_TOLERANCE = 1e-4


def exact_indices(mean: Surface, distribution: Distribution) -> Indices | None:
    """None where rounding would spoil them.

    Long lengthscales with little noise give huge weights of both signs. The quadratic forms
    then lose about eps w'w, which may exceed the variance itself.
    """
    kernel, free = mean.kernel, distribution.free
    w, m = _averaged(mean, distribution)
    pairs = list(combinations(range(len(free)), 2))
    u = {J: w * np.delete(m, J, axis=0).prod(axis=0) for J in (*zip(range(len(free))), *pairs)}
    parts, total, square = dict.fromkeys(u, 0.0), np.zeros(len(free)), 0.0

    step = max(1, min(_STRIP // len(w), len(w) // 4))
    for i in range(0, len(w), step):
        rows = slice(i, i + step)
        W = [
            distribution.marginals[k].product(
                kernel, mean.sites[rows, k], mean.sites[i:, k], mean.theta[k]
            )
            for k in free
        ]
        C = [W_k - np.outer(m_k[rows], m_k[i:]) for W_k, m_k in zip(W, m, strict=True)]
        for J, u_J in u.items():
            parts[J] += _form(C[J[0]] if len(J) == 1 else C[J[0]] * C[J[1]], u_J[i:])
        before = np.ones_like(W[0])
        for W_k, C_k in zip(W, C, strict=True):
            C_k *= before
            before *= W_k
        square += _form(before, w[i:])
        after = np.ones_like(W[0])
        for k in reversed(range(len(free))):
            total[k] += _form(C[k] * after, w[i:])
            after *= W[k]

    average = float(w @ m.prod(axis=0))
    variance = square - average**2
    if np.finfo(float).eps * (w @ w) > _TOLERANCE * variance:
        return None
    shares = np.array(list(parts.values()))
    return Indices.of_parts(
        mean.constant + average, variance, shares[: len(free)], total, shares[len(free) :]
    ).feasible()


def exact_effects(mean: Surface, distribution: Distribution) -> list[Floats]:
    """E(mean | x_k) on each free input's grid. Being linear in w, it is safe from rounding."""
    kernel = mean.kernel
    w, m = _averaged(mean, distribution)
    return [
        mean.constant
        + kernel.factor(rule.nodes, mean.sites[:, k], mean.theta[k])
        @ (w * np.delete(m, j, axis=0).prod(axis=0))
        for j, (k, rule) in enumerate(zip(distribution.free, distribution.rules, strict=True))
    ]


def _averaged(mean: Surface, distribution: Distribution) -> tuple[Floats, Floats]:
    """The (n,) weights with the held inputs' factors taken in, and m (free, n)."""
    m = np.array(
        [
            marginal.mean(mean.kernel, mean.sites[:, k], mean.theta[k])
            for k, marginal in enumerate(distribution.marginals)
        ]
    )
    free = distribution.free
    return mean.weights * np.delete(m, free, axis=0).prod(axis=0), m[free]


def _form(strip: Floats, v: Floats) -> float:
    """What a strip of a symmetric M, from its diagonal rightwards, and its mirror add to v' M v."""
    rows = len(strip)
    left = v[:rows] @ strip
    return float(2 * (left @ v) - left[:rows] @ v[:rows])
