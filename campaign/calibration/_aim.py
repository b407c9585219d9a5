"""The choice of runs for a calibration: in and around the posterior, where they teach most."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from campaign.calibration._curves import Curves
from campaign.common import Floats, Function
from campaign.design import Region

_TARGETS = 192  # points of the posterior, at which the variance is to fall
_CHOICE = 3  # candidates for each run. With more, the runs would all go to the posterior's rim
_SCOUTS = 10  # one run in so many goes further out, where another solution may have been missed


@dataclass(frozen=True)
class Aim:
    """A `Chooser`. It lowers the variance of a typical curve, over the posterior."""

    curves: Curves
    coordinates: Function
    posterior: Floats
    near: Floats
    far: Floats
    """Points at which runs may be made: around the posterior, and on the way in to it."""
    again: Floats
    """A site to run once more, to see whether the simulator has noise; or none."""
    error: float
    made: Floats
    merges: ClassVar[bool] = False

    def given(self, points: Floats) -> "Aim":
        return replace(self, made=np.vstack([self.made, points]))

    def imspe(self, gain: float = 0.0) -> float:
        return max(self.error**2 * self._left(self.made) - gain, 0.0)

    def gains(self, batches: list[Floats]) -> Floats:
        left = [self._left(np.vstack([self.made, batch])) for batch in batches]
        return np.asarray(self.error**2 * (self._left(self.made) - np.array(left)))

    def _left(self, runs: Floats) -> float:
        """The share of the variance that some runs leave."""
        targets, n = self.posterior[:_TARGETS], len(runs)
        C, noise = self.curves.covariance(self.coordinates(np.vstack([runs, targets])))
        among = C[:n, :n] + (noise + 1e-9 * C.diagonal().max()) * np.eye(n)
        removed = np.vdot(C[:n, n:], np.linalg.solve(among, C[:n, n:]))
        return float(np.clip(1 - removed / (C.diagonal()[n:].sum() or 1), 0, 1))

    def best_batch(self, size: int, region: Region, turn: int, *, repeats: bool) -> Floats:
        rng = np.random.default_rng(turn + len(self.made))
        near, far = (
            rng.permutation(np.unique(points[region.allows(points)], axis=0))
            for points in (self.near, self.far)
        )
        near = next((each for each in (near, far, region.working) if len(each)), self.near)
        scouts = far[: (turn % _SCOUTS + size) // _SCOUTS]
        if not (self.made[:, None] == self.again).all(axis=2).any():
            scouts = np.vstack([self.again[region.allows(self.again)], scouts])[:size]
        size, made = size - len(scouts), np.vstack([self.made, scouts])
        candidates = near[: max(_CHOICE * size, 2 * _CHOICE)]
        if size >= len(candidates):
            return np.vstack([candidates[np.arange(size) % len(candidates)], scouts])
        points = np.vstack([candidates, made, self.posterior[:_TARGETS]])
        C, noise = self.curves.covariance(self.coordinates(points))
        m, noise = len(candidates), noise + 1e-9 * C.diagonal().max()
        rows, targets = list(range(m, m + len(made))), slice(m + len(made), None)
        for place in range(len(made) + size):
            if place == len(rows):
                gains = np.sum(C[:m, targets] ** 2, axis=1) / (C.diagonal()[:m].clip(0) + noise)
                gains[rows[len(made) :]] = -1
                rows.append(int(gains.argmax()))
            C -= np.outer(
                C[rows[place]], C[rows[place]] / (max(C[rows[place], rows[place]], 0) + noise)
            )
        return np.vstack([points[rows[len(made) :]], scouts])
