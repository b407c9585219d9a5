"""Points to try in a search: all over a space, or around some that have done well."""

import numpy as np

from campaign.common import Floats
from campaign.space import Space, even_points


def all_over(space: Space, sites: Floats, count: int) -> Floats:
    """The sites, so many points all over the space, and some more pushed onto its faces."""
    seed, cube = len(sites), Space.unit_cube(space.dimensions)
    pushed = np.clip(0.5 + 1.5 * (even_points(cube, count // 4, seed) - 0.5), 0, 1)
    return space.snap(np.vstack([sites, even_points(space, count, seed), pushed]))


def around(space: Space, centres: Floats, rng: np.random.Generator, scale: float = 1.0) -> Floats:
    """At every distance, and along anything from one input to all of them."""
    m, d = centres.shape
    moved = rng.random((m, d)) < float(d) ** -rng.random((m, 1))
    moved[np.arange(m), rng.integers(d, size=m)] = True
    return scattered(space, centres, moved * scale * 10 ** rng.uniform(-2.3, -0.3, (m, 1)), rng)


def scattered(space: Space, centres: Floats, reach: Floats, rng: np.random.Generator) -> Floats:
    """A choice has no neighbours: it changes to any other, more often at a long reach."""
    sides = np.ptp(space.extent, axis=0)
    points = centres + reach * sides * space.widths * rng.standard_normal(centres.shape)
    if (unordered := np.array([each.unordered for each in space.inputs])).any():
        others = space.sample(rng.random(centres.shape))
        changed = np.where(rng.random(centres.shape) < reach, others, centres)
        points = np.where(unordered, changed, points)
    return space.snap(np.clip(points, 0, 1))
