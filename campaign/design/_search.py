"""The search for the batch of greatest joint gain: L-BFGS-B from greedy starts."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, minimize
from scipy.spatial.distance import cdist

from campaign._arrays import Floats
from campaign.design._region import Region
from campaign.design._screen import Screen, pool_of
from campaign.surrogate._imspe import Criterion, Runs

_ITERATIONS = 40
_JITTER = 0.05
_TOLERANCE = 1e-5


def best_batch(
    criterion: Criterion,
    made: Runs,
    region: Region,
    size: int,
    starts: int,
    rng: np.random.Generator,
) -> Floats:
    """The best of `starts` local optima. Each start is greedy on its own half of the candidates."""
    screen = Screen.of(criterion, pool_of(criterion), made)
    allowed = region.allows(screen.candidates.Z)
    batches = []
    for _ in range(starts):
        start = greedy_batch(screen, size, _half(allowed, rng))
        # Equal points have equal gradients, and would never part.
        start += _JITTER * _step_lengths(criterion) * rng.standard_normal(start.shape)
        batches.append(polish(criterion, made, region, np.clip(start, 0, 1)))
    if starts == 1:
        return batches[0]
    return max(batches, key=lambda Z: criterion.extend(made, criterion.points(Z)).gain)


def greedy_batch(screen: Screen, size: int, among: NDArray[np.bool_]) -> Floats:
    """Takes the best candidate, counts it as made, and repeats."""
    chosen = [screen.best(among)]
    while len(chosen) < size:
        screen = screen.after(chosen[-1])
        chosen.append(screen.best(among))
    return np.vstack([point.Z for point in chosen])


def polish(criterion: Criterion, made: Runs, region: Region, start: Floats) -> Floats:
    """The feasible batch nearest to the local optimum that `start` leads to."""
    nearest = region.sound[cdist(start, region.sound).argmin(axis=1)]
    return region.place(climb(criterion, made, start), region.place(start, nearest))


def climb(criterion: Criterion, made: Runs, start: Floats) -> Floats:
    """Moves all the points at once to a local maximum of their joint gain.

    Gains are tiny, and L-BFGS-B's tolerances and first step assume numbers near 1. So a run's gain
    is scaled to about 1, and each input by the distance over which that gain changes.
    """
    first = criterion.gain_and_gradient(start, made)
    if not first[0] > 0:
        return start
    unit, step = first[0] / len(start), np.tile(_step_lengths(criterion), len(start))
    origin = start.ravel() / step

    def loss(u: Floats) -> tuple[float, Floats]:
        if np.array_equal(u, origin):
            gain, gradient = first
        else:
            gain, gradient = criterion.gain_and_gradient(unscale(u), made)
        return -gain / unit, gradient.ravel() * (-step / unit)

    def unscale(u: Floats) -> Floats:
        return np.where(u < 1 / step, np.clip(u * step, 0, 1), 1.0).reshape(start.shape)

    options = {"maxiter": _ITERATIONS, "maxfun": 2 * _ITERATIONS, "ftol": _TOLERANCE, "maxls": 8}
    bounds = Bounds(0, 1 / step)
    return unscale(
        minimize(loss, origin, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
    )


def _step_lengths(criterion: Criterion) -> Floats:
    """In proportion to the correlation lengths, with the shortest at most a quarter of a side."""
    basis = criterion.basis
    d, h = len(basis.theta), 0.01
    c = basis.correlation(h * np.eye(d), np.zeros((1, d))).ravel()
    lengths = h / np.sqrt(np.maximum(2 * (1 - c), (h / 10) ** 2))
    return np.asarray(lengths / (4 * max(1, lengths.min())))


def _half(allowed: NDArray[np.bool_], rng: np.random.Generator) -> NDArray[np.bool_]:
    half = allowed & (rng.random(len(allowed)) < 0.5)
    return half if half.any() else allowed
