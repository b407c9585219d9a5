"""Where runs may go: inside the space, and away from sites that always fail."""

import numpy as np
from scipy.spatial.distance import cdist

from campaign.common import Flags, Floats
from campaign.space import Space


class Region:
    """A point is barred if it is nearer to a failing site than to any working one.

    This needs no radius. A single failure among working sites bars only its own small
    neighbourhood, while many failures together mark out where the simulator does not work.
    """

    def __init__(self, space: Space, sites: Floats, avoid: Floats | None = None) -> None:
        self.space = space
        self.failing = sites[:0] if avoid is None else avoid
        self.working = sites[nearest_distance(sites, self.failing) > 0]

    def allows(self, points: Floats) -> Flags:
        """With no working site to compare with, only the failing sites themselves are barred."""
        allowed = self.space.allows(points)
        if not len(self.failing):
            return allowed
        safety = nearest_distance(points, self.working) if len(self.working) else 0
        return allowed & (nearest_distance(points, self.failing) > safety)

    def place(self, points: Floats, fallback: Floats) -> Floats:
        """The points, snapped, but with the row of `fallback` for each that is then barred."""
        points = self.space.snap(points)
        return np.where(self.allows(points)[:, None], points, fallback)


def nearest_distance(points: Floats, others: Floats) -> Floats:
    """From each point to the nearest of `others`; infinite if there are none."""
    distance = np.full(len(points), np.inf)
    for start in range(0, len(others), 256):  # in blocks, to bound the memory
        np.minimum(distance, cdist(others[start : start + 256], points).min(axis=0), out=distance)
    return distance
