"""The gain of one more run at each of many candidates, as other runs are added."""

import weakref
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from campaign._arrays import Floats
from campaign.design._initial import random_lhs
from campaign.surrogate._imspe import Criterion, Points, Runs


@dataclass(frozen=True)
class Screen:
    """Candidates, with their cov and Q against the runs that count as made."""

    criterion: Criterion
    candidates: Points
    made: Runs
    _cov: Floats
    _Q: Floats
    _own_S: Floats
    _own_Q: Floats
    """Each candidate's own S and Q, given the runs made."""

    @classmethod
    def of(cls, criterion: Criterion, candidates: Points, made: Runs) -> "Screen":
        against = criterion.between(candidates, made.points)
        return cls(criterion, candidates, made, *against, *criterion.alone(candidates))._given(0)

    def gains(self) -> Floats:
        """What one run at each candidate would add to the gain of the runs made."""
        return self._own_Q / np.maximum(self._own_S, self.candidates.noise)

    def after(self, new: Points) -> "Screen":
        """The same candidates, once there is also a run at each new point."""
        cov, Q = self.criterion.between(self.candidates, new)
        made = self.criterion.extend(self.made, new)
        wider = replace(
            self, made=made, _cov=np.hstack([self._cov, cov]), _Q=np.hstack([self._Q, Q])
        )
        return wider._given(len(self.made.points))

    def best(self, among: NDArray[np.bool_] | bool = True) -> Points:
        """The candidate of greatest gain."""
        index = int(np.argmax(np.where(among, self.gains(), -np.inf)))
        return self.candidates[index : index + 1]

    def _given(self, p: int) -> "Screen":
        """Conditions the candidates on the runs made from the p-th on.

        Whitened, those runs are independent of each other and of the earlier ones, and each takes
        its loading times its own covariance function off a candidate's.
        """
        earlier, later = self.made.whitener[:p], self.made.whitener[p:]
        loadings, spread = self._cov @ later.T, self.made.Q @ later.T
        overlaps = self._Q @ later.T - self._cov @ (earlier.T @ (earlier @ spread))
        return replace(
            self,
            _own_S=self._own_S - np.vecdot(loadings, loadings),
            _own_Q=self._own_Q + np.vecdot(loadings, loadings @ (later @ spread) - 2 * overlaps),
        )


_POOLS: weakref.WeakKeyDictionary[Criterion, Points] = weakref.WeakKeyDictionary()


def pool_of(criterion: Criterion) -> Points:
    """Candidates spread over the cube, made once for a model, and others for the next model.

    Many lie on its faces and corners, where long lengthscales put the best runs.
    """
    if criterion not in _POOLS:
        n, d = criterion.basis.sites.shape
        draws = random_lhs(min(1024, 128 * 2**d), d + 1, seed=n)
        stretched = 0.5 + (draws[:, :d] - 0.5) * (1 + 3 * draws[:, d:] ** 2)
        _POOLS[criterion] = criterion.points(np.unique(np.clip(stretched, 0, 1), axis=0))
    return _POOLS[criterion]
