"""The search for the batch of greatest joint gain: L-BFGS-B from greedy starts."""

import numpy as np
from scipy.optimize import Bounds, minimize

from campaign.common import Flags, Floats
from campaign.design._region import Region
from campaign.design._space_filling import random_lhs
from campaign.gp import Criterion, Screen
from campaign.space import Space

# A greedy start is close to its optimum, so a climb can be short. It also ends when a step adds
# less than _TOLERANCE of the gain.
_ITERATIONS, _TOLERANCE = 40, 1e-5
# Equal points have equal gradients and would never part, so starts move by this share of a step.
_JITTER = 0.05


def best_batch(
    screen: Screen, region: Region, size: int, starts: int, rng: np.random.Generator
) -> Floats:
    """The best of `starts` local optima. Each start is greedy on its own half of the candidates."""
    criterion, allowed = screen.criterion, region.allows(screen.candidates)
    batches = []
    for _ in range(starts):
        start = greedy_batch(screen, size, _half(allowed, rng))
        jitter = _JITTER * _step_lengths(criterion) * rng.standard_normal(start.shape)
        moved = np.clip(start + jitter * _ordered(region), 0, 1)
        fallback = start if region.within and allowed.any() else None
        batches.append(polish(criterion, region, moved, fallback))
    if starts == 1:
        return batches[0]
    return max(batches, key=lambda batch: criterion.gains([batch])[0])


def spread_candidates(space: Space, *, seed: int) -> Floats:
    """Points all over the cube, many on its faces, where long lengthscales put the best runs."""
    d = space.dimensions
    draws = random_lhs(min(1024, 128 * 2**d), d + 1, seed=seed)
    stretched = 0.5 + (draws[:, :d] - 0.5) * (1 + 3 * draws[:, d:] ** 2)
    points = np.clip(stretched, 0, 1)
    if not space.plain:
        points = space.snap(np.vstack([points[::2], space.sample(draws[1::2, :d])]))
    return np.unique(points, axis=0)


def best_candidate(screen: Screen, among: Flags | bool = True) -> Floats:
    """(1, d) the candidate of greatest gain."""
    return screen.candidates[[np.argmax(np.where(among, screen.gains(), -np.inf))]]


def greedy_batch(screen: Screen, size: int, among: Flags) -> Floats:
    """Takes the best candidate, counts it as made, and repeats."""
    chosen = [best_candidate(screen, among)]
    while len(chosen) < size:
        screen = screen.given(chosen[-1])
        chosen.append(best_candidate(screen, among))
    return np.vstack(chosen)


def polish(
    criterion: Criterion, region: Region, start: Floats, fallback: Floats | None = None
) -> Floats:
    """The feasible batch nearest to the local optimum that `start` leads to.

    A point that is barred takes its row of `fallback`, or else the nearest site.
    """
    if fallback is None:
        fallback = region.space.snap(start)
        if len(region.working):
            fallback = region.working[region.distances(start, region.working).argmin(axis=1)]
    placed, free = region.place(start, fallback), region.space.free
    if not (region.space.constraints or region.within):
        return region.place(climb(criterion, start, free), placed)
    # A climb knows nothing of constraints, and may lose more on the way back than it gained.
    batches = [region.place(climb(criterion, placed, free), placed), placed]
    return batches[int(criterion.gains(batches).argmax())]


def _ordered(region: Region) -> Flags:
    """The columns along which a point can be moved a little."""
    return np.logical_and([not each.unordered for each in region.space.inputs], region.space.free)


def climb(criterion: Criterion, start: Floats, free: Flags | bool = True) -> Floats:
    """Moves all the points at once to a local maximum of their joint gain, in the `free` columns.

    Gains are tiny, and L-BFGS-B's tolerances and first step assume numbers near 1. So a run's gain
    is scaled to about 1, and each input by the distance over which that gain changes.
    """
    first = criterion.gain_and_gradient(start)
    if not first[0] > 0:
        return start
    unit, step = first[0] / len(start), np.tile(_step_lengths(criterion), len(start))
    origin = start.ravel() / step

    def loss(u: Floats) -> tuple[float, Floats]:
        if np.array_equal(u, origin):
            gain, gradient = first
        else:
            gain, gradient = criterion.gain_and_gradient(unscale(u))
        return -gain / unit, gradient.ravel() * (-step / unit)

    def unscale(u: Floats) -> Floats:
        return np.where(u < 1 / step, np.clip(u * step, 0, 1), 1.0).reshape(start.shape)

    options = {"maxiter": _ITERATIONS, "maxfun": 2 * _ITERATIONS, "ftol": _TOLERANCE, "maxls": 8}
    moving = np.broadcast_to(free, start.shape).ravel()
    bounds = Bounds(np.where(moving, 0, origin), np.where(moving, 1 / step, origin))
    return unscale(
        minimize(loss, origin, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
    )


def _step_lengths(criterion: Criterion) -> Floats:
    """In proportion to the criterion's lengths, with the shortest at most a quarter of a side."""
    lengths = criterion.lengths
    return np.asarray(lengths / (4 * max(1, lengths.min())))


def _half(allowed: Flags, rng: np.random.Generator) -> Flags:
    half = allowed & (rng.random(len(allowed)) < 0.5)
    return half if half.any() else allowed
