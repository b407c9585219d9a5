"""Sequential maximin: each run goes as far as it can from all before it. It needs no model."""

from collections import Counter

import numpy as np

from campaign._arrays import Floats
from campaign.design._initial import random_lhs
from campaign.design._region import Region, Snap, nearest_distance


def sequential_maximin(
    existing: Floats, size: int, *, seed: int, snap: Snap | None = None, avoid: Floats | None = None
) -> Floats:
    """`size` points to add to the runs `existing` (N, d), of which there may be none.

    Once a grid of integer inputs is full, the sites with the fewest runs are replicated.
    """
    region = Region(np.unique(existing, axis=0), snap, avoid)
    count = max(4096, 8 * (len(region.sound) + size))
    candidates = region.snap(random_lhs(count, existing.shape[1], seed=seed))
    candidates = np.vstack([candidates[region.allows(candidates)], region.sound])
    if not len(candidates):
        raise ValueError("every feasible point is one to avoid")
    room = nearest_distance(candidates, np.vstack([region.sound, region.failing]))
    made = Counter(map(tuple, existing.tolist()))
    runs = np.array([made[tuple(row)] for row in candidates.tolist()])
    chosen = np.empty((size, existing.shape[1]))
    for point in chosen:
        point[:] = candidates[np.argmax(room - runs)]
        distance = nearest_distance(candidates, point[None])
        room, runs = np.minimum(room, distance), runs + (distance == 0)
    return chosen
