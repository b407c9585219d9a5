"""Sobol indices of one function."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from campaign._arrays import Floats, Ints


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

    def scaled(self, factor: float) -> "Indices":
        """Those of the function times `factor`."""
        with np.errstate(over="ignore"):
            variance = min(np.square(factor) * self.variance, np.finfo(float).max)
        return replace(self, average=factor * self.average, variance=float(variance))

    def feasible(self) -> "Indices":
        """Restores what exact indices obey and rounding or sampling may break: 0 <= S <= T <= 1."""
        total = np.clip(self.total, 0.0, 1.0)
        first_order = np.clip(self.first_order, 0.0, total)
        if len(total) == 1 and self.variance:
            first_order = total = np.ones(1)
        return Indices(self.average, self.variance, first_order, total, np.clip(self.pairs, 0, 1))
