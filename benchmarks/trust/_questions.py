"""Each question sets the product's intervals beside the truth.

To add one, write a function of a `Hearing` that yields `Claims`, and name it in `QUESTIONS`.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from benchmarks.trust._brute import greatest, sobol_indices
from benchmarks.trust._designs import Design
from benchmarks.trust._inputs import Floats, Rng
from benchmarks.trust._world import World

BOOTSTRAP = 20
_MOST_CALIBRATED = 5  # inputs
_MANY, _RANKED = 8, 0.3  # with more inputs sensitivity is slow, and is asked of only this share
_SLIGHT = 0.002  # a chance or an index below this is left out, if the product agrees that it is


class Claims(NamedTuple):
    """95% intervals, and the truths that they should hold. `slack` is the truth's own error."""

    name: str
    low: ArrayLike
    high: ArrayLike
    truth: ArrayLike
    slack: ArrayLike = 0.0

    def score(self) -> dict[str, float]:
        """The shares that hold the truth, and that miss it by over their whole width."""
        low, high, truth, slack = np.broadcast_arrays(self.low, self.high, self.truth, self.slack)
        miss = np.maximum(low - truth, truth - high)
        held, near = miss <= slack, miss <= high - low + 3 * slack
        return {"count": miss.size, "held": float(held.mean()), "far": float(1 - near.mean())}


class ProductError(Exception):
    """The product raised an exception, as opposed to the judge."""


@dataclass
class Hearing:
    """One question's access to a fitted study. It times the product, and keeps its warnings."""

    design: Design
    study: Any
    rng: Rng
    seconds: float = 0.0
    serious: list[str] | None = None
    figures: dict[str, float] = field(default_factory=dict)

    @property
    def world(self) -> World:
        return self.design.world

    @property
    def slack(self) -> float:
        """The error of the true mean."""
        return self.world.spread * (1e-8 if self.world.law.exact else 1e-4)

    def ask(self, method: str, *args: Any, **options: Any) -> Any:
        began = time.process_time()
        try:
            answer = getattr(self.study, method)(*args, **options)
        except Exception as error:
            raise ProductError(f"{type(error).__name__}: {error}") from error
        finally:
            self.seconds += time.process_time() - began
        if method in ("threshold", "optimum", "distribution", "compare"):
            self.serious = answer["warnings"]
        return answer

    def predict(self, points: Floats, **options: Any) -> Any:
        return self.ask("predict", self.world.space.natural(points), **options)


def checked_points(world: World) -> Floats:
    return world.sample(1024, world.rng("test"))


def _predict(h: Hearing) -> Iterator[Claims]:
    world, points = h.world, checked_points(h.world)
    answer, truth = h.predict(points), world.mean(points)
    mean, reach = answer["mean"], 1.96 * answer["standard_error"]
    h.figures["error"] = float(np.sqrt(np.mean((mean - truth) ** 2)))
    if ends := h.ask("validation").get("error_range"):
        yield Claims("error", ends[0], ends[1], h.figures["error"], h.slack)
    yield Claims("mean", mean - reach, mean + reach, truth, h.slack)
    runs = np.array([world.law.modelled(world.fresh_runs(points, h.rng)) for _ in range(4)])
    yield Claims("one run", answer["low"], answer["high"], runs, 1e-8 * world.spread)


def _chance(h: Hearing) -> Iterator[Claims]:
    """Of one value over the space, and at a few points of the value that 1% of runs pass."""
    world, points = h.world, h.world.sample(128, h.rng)
    yield _chances("chance", h, points, [world.law.natural(h.design.value)])
    if world.traits["noise"] != "none":
        values = world.law.run(*world.at(points[:6]), np.array(0.99))
        yield _chances("chance in the tail", h, points[:6], values.tolist())


def _chances(name: str, h: Hearing, points: Floats, values: list[float]) -> Claims:
    rows = []
    for part, value in zip(np.split(points, len(values)), values, strict=True):
        answer, truth = h.predict(part, above=value), h.world.law.above(*h.world.at(part), value)
        rows.append([answer[f"probability{end}"] for end in ("", "_low", "_high")] + [truth])
    estimate, low, high, truth = np.hstack(rows)
    plain = (np.maximum(estimate, truth) < _SLIGHT) | (np.minimum(estimate, truth) > 1 - _SLIGHT)
    return Claims(name, low[~plain], high[~plain], truth[~plain], 2.5e-4)


def _threshold(h: Hearing) -> Iterator[Claims]:
    answer = h.ask("threshold", h.world.law.natural(h.design.value))
    if answer["quantity"].startswith("median"):
        return
    above = h.world.mean(h.world.sample(2**15, h.rng)) > h.design.value
    error = above.reshape(8, -1).mean(axis=1).std(ddof=1) / np.sqrt(8)
    share = answer["share_above"]
    yield Claims("share above", share["low"], share["high"], above.mean(), error)
    rows = [row for k in range(len(h.world.space.inputs)) for row in _crossings(h, answer, k)]
    low, high, truth = np.reshape(rows, (-1, 3)).T
    yield Claims("crossing", low, high, truth, 2.5e-4)


def _crossings(h: Hearing, answer: Any, column: int) -> Iterator[tuple[float, float, float]]:
    """Each true crossing with the nearest stretch that was given, and each false one."""
    space, x, grid = h.world.space, h.world.space.inputs[column], np.linspace(0, 1, 2001)
    line = np.where(
        np.arange(len(space.inputs)) == column, grid[:, None], space.point(answer["defaults"])
    )
    line = line[space.allows(line)]
    if x.levels or not h.world.succeeds(line).all():
        return
    grid = line[:, column]
    rows = np.flatnonzero(np.diff(h.world.mean(line) > h.design.value))
    found = [(x.unit(c["low"]), x.unit(c["high"])) for c in answer["crossings"][x.name]]
    given = found + [(x.unit(low), x.unit(high)) for low, high in answer["unclear"][x.name]]
    for at in ((grid[rows] + grid[rows + 1]) / 2).tolist():
        low, high = min(given, key=lambda ends: max(ends[0] - at, at - ends[1]), default=(2, 2))
        yield low, high, at
    if not len(rows):  # a stretch that reaches an end of the line allows for there being none
        for low, high in found:
            end = grid[0] if low - grid[0] < grid[-1] - high else grid[-1]
            yield low - 0.0025, high + 0.0025, end


def _optimum(h: Hearing) -> Iterator[Claims]:
    world, sign = h.world, 1 if h.design.maximize else -1
    answer = h.ask("optimum", maximize=h.design.maximize)

    def height(points: Floats) -> Floats:
        allowed = world.space.allows(points) & world.succeeds(points)
        return np.where(allowed, sign * world.mean(points), -np.inf)

    point = world.space.point(answer["inputs"])
    there, best = world.mean(point[None])[0], sign * greatest(height, point, h.rng)
    h.figures["regret"] = float(sign * (best - there) / world.spread)
    for name, key, truth, slack in (
        ("mean at the optimum", "mean", there, h.slack),
        ("best possible", "best_possible", best, max(h.slack, 1e-5 * world.spread)),
    ):
        low, high = world.law.modelled(np.array([answer[key]["low"], answer[key]["high"]]))
        yield Claims(name, low, high, truth, slack)


def _sensitivity(h: Hearing) -> Iterator[Claims]:
    """Not where the inputs depend on each other, since they then have no Sobol indices."""
    world, space = h.world, h.world.space
    if space.constraints or world.traits["output"] == "crashes" or len(space.inputs) == 1:
        return
    if len(space.inputs) > _MANY and h.rng.random() > _RANKED:
        return
    answer = h.ask("sensitivity", bootstrap=BOOTSTRAP, workers=1)["mean"]
    truths, errors = sobol_indices(world.mean, space, world.active, h.rng)
    for key, truth, error in zip(("first_order", "total"), truths, errors, strict=True):
        rows = [[answer[key][x.name][k] for k in ("estimate", "low", "high")] for x in space.inputs]
        estimate, low, high = np.array(rows, dtype=float).T
        kept = ~np.isnan(low) & (np.maximum(estimate, truth) >= _SLIGHT)
        name = f"{key.replace('_', '-')} index"
        yield Claims(name, low[kept], high[kept], truth[kept], error[kept] + 1e-5)


def _calibrate(h: Hearing) -> Iterator[Claims]:
    """The hidden inputs come from the prior, so a right posterior holds them 95% of the time."""
    world = h.world
    if len(world.space.inputs) > _MOST_CALIBRATED:
        return
    points = h.rng.permutation(world.sample(256, h.rng))
    runs = world.fresh_runs(points, h.rng)
    sd = float(h.rng.uniform(0.02, 0.1) * np.ptp(np.quantile(runs, [0.1, 0.9])) or runs.std())
    seen = runs + sd * h.rng.normal(size=len(runs))
    row = int(np.argmax(seen > 0)) if world.law.log else 0
    answer = h.ask("calibrate", {"y": {"value": float(seen[row]), "sd": sd}})["inputs"]
    hidden = world.space.natural(points[[row]])
    names = [x.name for x in world.space.inputs if x.kind != "choice"]
    low, high = ([answer[name][end] for name in names] for end in ("low", "high"))
    yield Claims("calibrated input", low, high, [hidden[name][0] for name in names])


QUESTIONS: dict[str, Callable[[Hearing], Iterator[Claims]]] = {
    "predict": _predict,
    "chance": _chance,
    "threshold": _threshold,
    "optimum": _optimum,
    "sensitivity": _sensitivity,
    "calibrate": _calibrate,
}
