"""Where runs may go: inside the space, and away from sites that always fail."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from campaign.common import Flags, Floats
from campaign.space import Space


class Region:
    """A point is barred if it is nearer to a failing site than to any working one.

    This needs no radius. A single failure among working sites bars only its own small
    neighbourhood, while many failures together mark out where the simulator does not work.
    """

    def __init__(
        self,
        space: Space,
        sites: Floats,
        avoid: Floats | None = None,
        coordinates: Callable[[Floats], Floats] | None = None,
        within: Callable[[Floats], Flags] | None = None,
    ) -> None:
        """Distances are measured in the space's own `coordinates`, unless others are given.

        With `within`, new sites must also pass that test.
        """
        self.within = within
        self.space, self._coordinates = space, coordinates or space.coordinates
        self.failing = sites[:0] if avoid is None else avoid
        self.working = sites[self.nearest_distance(sites, self.failing) > 0]
        self.working = self.working[space.allows(self.working)] if space.held else self.working

    def allows(self, points: Floats) -> Flags:
        """With no working site to compare with, only the failing sites themselves are barred."""
        allowed = self.space.allows(points) & (self.within(points) if self.within else True)
        if not len(self.failing):
            return allowed
        safety = self.nearest_distance(points, self.working) if len(self.working) else 0
        return allowed & (self.nearest_distance(points, self.failing) > safety)

    def place(self, points: Floats, fallback: Floats) -> Floats:
        """The points, snapped, but with the row of `fallback` for each that is then barred."""
        points = self.space.snap(points)
        return np.where(self.allows(points)[:, None], points, fallback)

    def distances(self, points: Floats, others: Floats) -> Floats:
        return np.asarray(cdist(self._coordinates(points), self._coordinates(others)))

    def nearest_distance(self, points: Floats, others: Floats) -> Floats:
        """From each point to the nearest of `others`; infinite if there are none."""
        distance = np.full(len(points), np.inf)
        for start in range(0, len(others), 256):  # in blocks, to bound the memory
            block = self.distances(others[start : start + 256], points)
            np.minimum(distance, block.min(axis=0), out=distance)
        return distance
