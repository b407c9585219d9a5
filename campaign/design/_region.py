"""Where runs may go: on the grid of any integer inputs, and away from sites that always fail."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from campaign._arrays import Floats
from campaign.surrogate._sites import check_points

Snap = Callable[[Floats], Floats]
"""Maps (m, d) points of the unit cube to the nearest feasible ones."""


class Region:
    """A point is barred if it is nearer to a failing site than to any sound one.

    That needs no radius: a lone failure bars a small cell, and many trace out the part of the
    cube in which the simulator does not work.
    """

    def __init__(self, sound: Floats, snap: Snap | None, avoid: Floats | None) -> None:
        self._snap = snap
        self.failing = sound[:0] if avoid is None else avoid
        self.sound = sound[nearest_distance(sound, self.failing) > 0]

    def snap(self, points: Floats) -> Floats:
        if self._snap is None:
            return points
        snapped = check_points(self._snap(points.copy()), "snap(points)", in_cube=True)
        if snapped.shape != points.shape:
            raise ValueError(f"snap must keep the shape {points.shape}, not give {snapped.shape}")
        return snapped

    def allows(self, points: Floats) -> NDArray[np.bool_]:
        """With no sound site to compare with, only the failing sites themselves are barred."""
        if not len(self.failing):
            return np.ones(len(points), dtype=bool)
        danger = nearest_distance(points, self.failing)
        return danger > (nearest_distance(points, self.sound) if len(self.sound) else 0)

    def place(self, points: Floats, fallback: Floats) -> Floats:
        """The points, snapped, but with the row of `fallback` for each that is then barred."""
        points = self.snap(points)
        return np.where(self.allows(points)[:, None], points, fallback)


def nearest_distance(points: Floats, others: Floats) -> Floats:
    """From each point to the nearest of `others`; infinite if there are none."""
    distance = np.full(len(points), np.inf)
    for start in range(0, len(others), 256):
        np.minimum(distance, cdist(others[start : start + 256], points).min(axis=0), out=distance)
    return distance
