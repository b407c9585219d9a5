"""Sobol indices of one function, and their estimation by sampling it."""

from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np
from scipy.stats import qmc

from campaign.common import Floats, Function, Ints
from campaign.sensitivity._distribution import Distribution


@dataclass(frozen=True)
class Indices:
    """Shares of a function's variance, over the f inputs that are free."""

    average: float
    variance: float
    first_order: Floats
    """(f,) S_k = Var E(y | x_k) / Var y."""
    total: Floats
    """(f,) T_k = E Var(y | all but x_k) / Var y."""
    pairs: Floats
    """Second-order indices in the order of itertools.combinations; empty if not computed."""
    errors: Floats | None = None
    """(f,) standard errors from sampling, where the estimator gives them."""
    groups: Floats = field(default_factory=lambda: np.empty(0))
    """The total index of each of the distribution's groups."""

    @classmethod
    def of_parts(
        cls, average: float, variance: float, first_order: Floats, total: Floats, pairs: Floats
    ) -> "Indices":
        """Divides parts of the variance by the whole. A constant has no shares: all are zero."""
        if np.sqrt(max(variance, 0.0)) <= 1e-13 * abs(average):
            return cls(average, 0.0, *map(np.zeros_like, (first_order, total, pairs)))
        return cls(average, variance, first_order / variance, total / variance, pairs / variance)

    @property
    def order(self) -> Ints:
        """The inputs from the largest total index down."""
        return np.argsort(-self.total, kind="stable")

    def leaders(self) -> tuple[list[int], float]:
        """The first few of `order` that explain most of the variance, and the share that they do.

        That is 90% for one input and 80% for several, counting them alone and in pairs.
        """
        pairs = dict(zip(combinations(range(len(self.total)), 2), self.pairs, strict=True))
        chosen: list[int] = []
        share = 0.0
        for k in self.order.tolist():
            share += self.first_order[k] + sum(pairs[min(j, k), max(j, k)] for j in chosen)
            chosen.append(k)
            if share >= (0.8 if chosen[1:] else 0.9):
                break
        return chosen, min(float(share), 1.0)

    def feasible(self) -> "Indices":
        """Restores what exact indices obey and rounding or sampling may break: 0 <= S <= T <= 1."""
        total = np.clip(self.total, 0.0, 1.0)
        first_order = np.clip(self.first_order, 0.0, total)
        if len(total) == 1 and self.variance:
            first_order = total = np.ones(1)
        return replace(
            self,
            first_order=first_order,
            total=total,
            pairs=np.clip(self.pairs, 0, 1),
            groups=np.clip(self.groups, 0, 1),
        )


def sobol_points(distribution: Distribution, count: int) -> tuple[Floats, Floats]:
    """Two independent (count, d) samples, the same at every call."""
    A, B = map(distribution.points, distribution.uniform(count))
    return A, B


def quasi_indices(f: Function, distribution: Distribution, count: int) -> list[Indices]:
    """Quasi-Monte Carlo indices of several functions at once, which are the columns of f.

    Let D_k = f(A, its column k from B) - f(A), and E_k the same with A and B exchanged. Then
    V_k = E (f(B) - E f) D_k (Saltelli), V T_k = E D_k^2 / 2 (Jansen) and V_jk = E D_j E_k. Each
    is averaged with its mirror image. An input that f ignores gets exactly zero. Sampling errors
    are left in, so that the difference between two functions is not lost where both fall below 0.
    """
    A, B = sobol_points(distribution, count)

    def at(points: Floats) -> Floats:
        return f(points).reshape(count, -1)

    at_A, at_B = at(A), at(B)
    both = np.vstack([at_A, at_B])
    average = both.mean(axis=0)
    D = np.array([at(mixed_points(A, B, [k])) - at_A for k in distribution.free])
    E = np.array([at(mixed_points(B, A, [k])) - at_B for k in distribution.free])
    first = (D * (at_B - average) + E * (at_A - average)).mean(axis=1) / 2
    total = (D**2 + E**2).mean(axis=1) / 4
    crossed = D.transpose(2, 0, 1) @ E.transpose(2, 1, 0) / (2 * count)
    j, k = np.triu_indices(len(D), 1)
    parts = zip(
        average,
        both.var(axis=0),
        first.T,
        total.T,
        crossed[:, j, k] + crossed[:, k, j],
        strict=True,
    )
    groups = np.empty((len(distribution.groups), len(average)))
    for row, columns in enumerate(map(list, distribution.groups.values())):
        changes = at(mixed_points(A, B, columns)) - at_A, at(mixed_points(B, A, columns)) - at_B
        groups[row] = np.mean(np.square(changes), axis=(0, 1)) / 2
    found = (Indices.of_parts(*part) for part in parts)
    return [
        replace(each, groups=own / (each.variance or np.inf))
        for each, own in zip(found, groups.T, strict=True)
    ]


def latin_indices(
    f: Function, distribution: Distribution, count: int, rng: np.random.Generator
) -> Indices:
    """The Monte Carlo method of Zhang et al., on two fresh Latin hypercubes A and B.

    With f centred and M_k the sample B with column k from A: V_k = E f(A) f(M_k) and
    V T_k = V - E f(B) f(M_k). The errors are left in, so S, T and T - S may be negative.
    """
    sampler = qmc.LatinHypercube(len(distribution.free), rng=rng)
    A, B = (distribution.points(distribution.widened(sampler.random(count))) for _ in range(2))
    at_A, at_B = f(A), f(B)
    average, variance = at_A.mean(), at_A.var(ddof=1)
    mixed = (np.array([f(mixed_points(B, A, [k])) for k in distribution.free]) - average) / (
        count - 1
    )
    return Indices.of_parts(
        average,
        variance,
        mixed @ (at_A - average),
        variance - mixed @ (at_B - average),
        np.empty(0),
    )


def mixed_points(A: Floats, B: Floats, columns: list[int]) -> Floats:
    mixed = A.copy()
    mixed[:, columns] = B[:, columns]
    return mixed
