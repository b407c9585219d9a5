"""One repetition of one design. All designs of a repetition share their start and test set."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from benchmarks.accuracy.experiment.setups import Setup
from benchmarks.common import timed
from campaign import HetGP, propose_batch
from campaign.common import Floats
from campaign.outputs import Emulator, Recipe
from campaign.planning import Planner

BATCH = 24
DESIGNS = {
    "backtracking": "batch IMSPE with backtracking",
    "plain": "batch IMSPE, no backtracking",
    "sequential": "one at a time, adaptive look-ahead",
    "maximin": "sequential maximin",
    "published": "published adaptive design",
    "resimulated": "the same, on our simulator",
}
Row = dict[str, float]


@dataclass
class Trial:
    """A row of measurements per batch. Rows beyond the problem's batches are more space filling."""

    design: str
    repetition: int
    rows: list[Row] = field(default_factory=list)
    chosen: list[list[float]] = field(default_factory=list)


def run_trial(setup: Setup, design: str, repetition: int) -> Trial:
    state = _State(setup, repetition)
    initial = len(state.X)
    if design == "maximin":
        rows = list(_fill_space(state))
    elif design in ("published", "resimulated"):
        rows = [_adopt(state, simulate=design == "resimulated")]
    else:
        rows = list(_by_imspe(state, design))
    return Trial(design, repetition, rows, state.X[initial:][: BATCH * setup.batches].tolist())


class _State:
    def __init__(self, setup: Setup, repetition: int) -> None:
        self.setup, self.rng = setup, np.random.default_rng(repetition)
        self.X = setup.initial(self.rng)
        self.y = setup.problem.simulate(self.X, self.rng)
        self.test = setup.test(self.rng)
        self.model: HetGP | None = None
        self.seconds = self.fit_seconds = 0.0

    def seed(self) -> int:
        return int(self.rng.integers(2**31))

    def add(self, points: Floats) -> None:
        self.X = np.vstack([self.X, points])
        self.y = np.append(self.y, self.setup.problem.simulate(points, self.rng))

    def fit(self, *, warm: bool = True) -> HetGP:
        start = self.model if warm else None
        self.model, self.fit_seconds = timed(
            HetGP.fit, self.X, self.y, self.setup.kernel, start=start
        )
        self.seconds += self.fit_seconds
        return self.model

    def measure(self, batch: int) -> Row:
        """Fits, from cold at the end so that all designs are judged alike, and resets the clock."""
        model = self.fit(warm=batch < self.setup.batches)
        mean, variance, noise = model.predict(self.test.X)
        spread = variance + noise
        seconds, self.seconds = self.seconds, 0.0
        return {
            "batch": batch,
            "runs": len(self.X),
            "sites": len(model.sites),
            "rmspe": float(np.sqrt(np.mean((self.test.truth - mean) ** 2))),
            "score": float(np.mean(-((self.test.runs - mean) ** 2) / spread - np.log(spread))),
            "seconds": seconds,
            "fit_seconds": self.fit_seconds,
        }


def _by_imspe(state: _State, design: str) -> Iterator[Row]:
    yield state.measure(0)
    size = 1 if design == "sequential" else BATCH
    for number in range(1, state.setup.batches + 1):
        for turn in range(BATCH // size):
            model = state.fit() if turn or state.model is None else state.model
            batch, seconds = timed(
                propose_batch,
                model,
                size,
                state.seed(),
                strategy="lookahead" if design == "sequential" else "imspe",
                backtrack=design == "backtracking",
                snap=state.setup.space.snap,
            )
            state.seconds += seconds
            state.add(batch.points)
        yield state.measure(number) | {"merges": batch.step, "gain_kept": batch.gain_kept}


def _fill_space(state: _State) -> Iterator[Row]:
    setup, initial = state.setup, len(state.X)
    planner = Planner(Emulator(Recipe(setup.space)))
    budget = initial + BATCH * setup.batches
    beyond = [round((multiple * budget - initial) / BATCH) for multiple in setup.multiples]
    yield state.measure(0)
    for number in [*range(setup.stride, setup.batches, setup.stride), setup.batches, *beyond]:
        size = initial + BATCH * number - len(state.X)
        points, seconds = timed(planner.fill, size, state.seed(), pending=state.X)
        state.seconds += seconds
        state.add(points)
        yield state.measure(number)


def _adopt(state: _State, *, simulate: bool) -> Row:
    if (published := state.setup.published) is None:
        raise ValueError("this problem has no published design")
    state.X = published.X
    state.y = state.setup.problem.simulate(state.X, state.rng) if simulate else published.y
    return state.measure(state.setup.batches)
