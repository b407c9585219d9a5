"""The gain of one more run at each of many candidates, as other runs are added."""

import weakref
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.stats import qmc

from campaign._arrays import Floats
from campaign.surrogate._imspe import Criterion, Points, Runs


@dataclass(frozen=True)
class Screen:
    """Candidates, with their cov and Q against the runs that count as made."""

    criterion: Criterion
    candidates: Points
    made: Runs
    _alone: tuple[Floats, Floats]
    _cov: Floats
    _Q: Floats

    @classmethod
    def of(cls, criterion: Criterion, candidates: Points, made: Runs) -> "Screen":
        against = criterion.between(candidates, made.points)
        return cls(criterion, candidates, made, criterion.alone(candidates), *against)

    def gains(self) -> Floats:
        """What one run at each candidate would add to the gain of the runs made."""
        T, (S, Q) = self.made.whitener, self._alone
        loadings = self._cov @ T.T
        weights = loadings @ T
        S = np.maximum(S - np.vecdot(loadings, loadings), self.candidates.noise)
        return np.asarray((Q + np.vecdot(weights, weights @ self.made.Q - 2 * self._Q)) / S)

    def after(self, new: Points) -> "Screen":
        """The same candidates, once there is also a run at each new point."""
        cov, Q = self.criterion.between(self.candidates, new)
        return Screen(
            self.criterion,
            self.candidates,
            self.criterion.extend(self.made, new),
            self._alone,
            np.hstack([self._cov, cov]),
            np.hstack([self._Q, Q]),
        )

    def best(self, among: NDArray[np.bool_] | bool = True) -> Points:
        """The candidate of greatest gain."""
        index = int(np.argmax(np.where(among, self.gains(), -np.inf)))
        return self.candidates[index : index + 1]


_POOLS: weakref.WeakKeyDictionary[Criterion, Points] = weakref.WeakKeyDictionary()


def pool_of(criterion: Criterion) -> Points:
    """Candidates spread over the cube, made once for a model, and others for the next model.

    Many lie on its faces and corners, where long lengthscales put the best runs.
    """
    if criterion not in _POOLS:
        n, d = criterion.basis.sites.shape
        draws = qmc.Sobol(d + 1, rng=n).random_base2(min(10, 6 + d))
        stretched = 0.5 + (draws[:, :d] - 0.5) * (1 + 3 * draws[:, d:] ** 2)
        _POOLS[criterion] = criterion.points(np.unique(np.clip(stretched, 0, 1), axis=0))
    return _POOLS[criterion]
