"""The search for the settings that do best by one to four objectives, and that meet conditions.

Rough standard errors steer an evolutionary search. The settings that might win are then judged by
joint draws from each output's posterior. Outputs are taken to err independently.

Several objectives become one by random weights. The average of the best merit over those weights
is the hypervolume of the front, up to a constant (Golovin and Zhang 2020).
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from campaign.calibration import Calibrated
from campaign.common import Flags, Floats, Function, InputError, Ints, listing, percent
from campaign.config import Requirement
from campaign.design import Improvement, all_over, around
from campaign.outputs import Emulator, Interval, percentile_interval, warnings_and_notes
from campaign.questions._measures import Measure, Uncontrolled
from campaign.space import Space

SURE = 0.95
"""The chance of meeting every condition that a setting needs, to be recommended."""
MOST_ON_A_FRONT = 30
_DRAWS = 512
_POOL, _ROUNDS, _BROOD = 2**11, 10, 2**10  # of the search: points at first, and in each round
_PARENTS = 6  # the best few for each way of judging
_CAUTIONS = (0.0, 1.7, 2.0, 2.5, 3.5)  # standard errors by which leaders are to meet the conditions
_BOLD, _FANCIES = 12, 512  # random ways of judging: in each round, and at the end
_SITES = 96  # of the best, which are always contenders
# Cases of the inputs that are not controlled: in the search, in draws, and in an estimate.
_FEW, _SOME, _MANY = 8, 16, 256
_CROWD = 4  # with such inputs, every count of settings is cut by this
_BEYOND = 0.1  # of a front's extent, by which the corner that it is measured from lies beyond it
_GRAINS = {2: 0.002, 3: 0.02, 4: 0.04}  # by the number of objectives: of a front, in the search
_TIE = 1e-6  # of an objective's extent


def undominated(values: Floats, grain: float = _TIE) -> Ints:
    """The rows of (m, k) that no other beats, where more is better. Of equals, the first.

    A row must lead by more than the `grain` somewhere, so a coarse one thins a crowded front.
    """
    rows, kept = np.argsort(-values.sum(axis=1), kind="stable"), []
    while len(rows):
        kept.append(rows[0])
        rows = rows[(values[rows] > values[rows[0]] + grain).any(axis=1)]
    return np.array(kept)


class Contest:
    """`objectives` has 1 for each output to maximise and -1 for each to minimise.

    Arrays of values have a row for each objective and then for each condition, turned so that more
    is better.
    """

    def __init__(
        self,
        emulator: Emulator,
        space: Space,
        objectives: Mapping[str, int],
        conditions: Sequence[Requirement],
        posterior: Calibrated | None,
    ) -> None:
        self.conditions, self.uncontrolled, self._k = (
            conditions,
            Uncontrolled(space),
            len(objectives),
        )
        self.measures = [Measure(emulator.output(name)) for name in objectives]
        self.measures += [Measure(emulator.output(c.output), c.event) for c in conditions]
        self.outputs = {each.output.name: each.output for each in self.measures}
        self._signs = np.array([*objectives.values(), *(2 * c.at_least - 1 for c in conditions)])
        self._space, self._thin = self.uncontrolled.settings, _CROWD if self.uncontrolled else 1
        self._posterior = None if self.uncontrolled else posterior
        self._sites = next(iter(self.outputs.values())).sites
        for measure, each in zip(self.measures[self._k :], conditions, strict=True):
            if not each.event and measure.output.scale.log and each.limit <= 0:
                raise InputError(
                    f"the condition '{each.text}' is on a geometric mean, so its limit must be "
                    f"above 0; for survival, write chance({each.output} > 0) >= 0.95"
                )

    @cached_property
    def chances(self) -> Floats:
        """(m,) that each of the `points` meets every condition."""
        return np.asarray((self._lack(self._values) == 0).mean(axis=1))

    @cached_property
    def advised(self) -> Ints:
        """The rows of the best setting, or of the front. If none may qualify, of the nearest."""
        chances, safe = self.chances, self._safe
        if not self.feasible:
            return np.lexsort([self._lack(self.estimates[:, :, None])[:, 0], ~safe])[:1]
        rows = np.flatnonzero(safe & (chances >= min(SURE, chances[safe].max())))
        rows = rows[np.argsort(-chances[rows], kind="stable")]
        heights = self._heights(self.estimates[:, rows].T)
        front = undominated(np.round(heights / _TIE) * _TIE)
        return np.asarray(rows[front[_spaced(heights[front], MOST_ON_A_FRONT)]])

    @property
    def feasible(self) -> bool:
        """Whether some setting is more likely than not to meet the conditions."""
        return bool(self.chances[self._safe].max() >= 0.5)

    def interval(self, measure: Measure, rows: Ints | int) -> Interval:
        """Of any measure at some of the `points`, in natural units."""
        if measure in self.measures:
            sign, place = self._signs[place := self.measures.index(measure)], place
            estimate, draws = sign * self.estimates[place, rows], sign * self._values[place, rows]
        else:
            points = np.atleast_2d(self.points[rows])
            estimate, draws = self._judged(measure, self._drawn(measure, points, 0), points)
            estimate, draws = (x if np.ndim(rows) else x[0] for x in (estimate, draws))
        return percentile_interval(np.array(estimate), draws.T).through(measure.natural)

    def chance_of(self, condition: int, row: int) -> float:
        return float((self._values[self._k + condition, row] >= self._limits[condition]).mean())

    @cached_property
    def winners(self) -> tuple[Floats, Floats]:
        """With one objective: the best point of each draw, and its value there."""
        rows = self._merits.argmax(axis=0)
        return self.points[rows], self._signs[0] * self._values[0, rows, np.arange(_DRAWS)]

    @cached_property
    def shortfall(self) -> float:
        """Of the advice from the best: in the objective's units, or as a share of hypervolume."""
        return float(np.maximum(self._merits.max(axis=0) - self._of_advice, 0).mean() * self._unit)

    @cached_property
    def criterion(self) -> Improvement:
        def merits(points: Floats) -> Floats:
            values = [self.uncontrolled.averaged(f, points, _SOME) for f in self._functions]
            return self._unit * self._merit(self._signs[:, None, None] * np.array(values))

        of_sites = self._merits[self._search[2]].max(axis=0, initial=self._merits.min())
        records = self._unit * np.array([of_sites, self._of_advice])
        own, as_runs, points = self._unit * self._merits, self.uncontrolled.as_runs, self.points
        return Improvement(merits, points, own, records, self.shortfall, as_runs, points[:0])

    def cautions(self) -> tuple[list[str], list[str]]:
        """The warnings and the notes, of the search and of each output."""
        serious, notes = list(self.doubts()), list[str]()
        for name, output in self.outputs.items():
            for texts, own in zip((serious, notes), warnings_and_notes(output), strict=True):
                named = (f"{name}: {t}" if len(self.outputs) > 1 else t for t in own)
                texts += [new for new, t in zip(named, own, strict=True) if t not in "".join(texts)]
        return serious, notes

    def doubts(self) -> Iterator[str]:
        texts = listing(list(dict.fromkeys(each.text for each in self.conditions)))
        if not self.feasible:
            yield f"No setting is expected to meet {texts}. This one comes nearest."
        elif (best := self.chances[self.advised].max()) < SURE:
            yield (
                f"No setting is sure to meet {texts}. This one is the likeliest, at "
                f"{percent(best)}. More runs with `design.subject_to` would tell."
            )

    @property
    def points(self) -> Floats:
        """(m, d) the settings that may win."""
        return self._search[0]

    @property
    def estimates(self) -> Floats:
        """(measures, m) at those."""
        return self._judgement[0]

    @property
    def _values(self) -> Floats:
        """(measures, m, draws) the same."""
        return self._judgement[1]

    @cached_property
    def _judgement(self) -> tuple[Floats, Floats]:
        found = {
            m: self._judged(m, f, self.points)
            for m, f in zip(self.measures, self._functions, strict=True)
        }
        estimates, draws = (np.array([found[m][part] for m in self.measures]) for part in (0, 1))
        return self._signs[:, None] * estimates, self._signs[:, None, None] * draws

    def _judged(self, measure: Measure, drawn: Function, points: Floats) -> tuple[Floats, Floats]:
        """Draws are averaged over few cases, and moved by what the estimate gains from many."""
        averaged = self.uncontrolled.averaged
        estimate, draws = averaged(measure.estimate, points, _MANY), averaged(drawn, points, _SOME)
        if self.uncontrolled:
            gain = (estimate - averaged(measure.estimate, points, _SOME))[:, None]
            draws += gain * np.random.default_rng(0).normal(1, np.sqrt(_SOME / _MANY), _DRAWS)
        return estimate, draws

    @cached_property
    def _functions(self) -> list[Function]:
        """Measures of one output share their random numbers, as they share its errors."""
        names = list(self.outputs)
        drawn = {
            m: self._drawn(m, self.points, names.index(m.output.name)) for m in {*self.measures}
        }
        return [drawn[measure] for measure in self.measures]

    def _drawn(self, measure: Measure, points: Floats, seed: int) -> Function:
        cases = self.uncontrolled.cases(points, _SOME)
        cases = np.random.default_rng(0).permutation(cases) if self.uncontrolled else cases
        return measure.drawn(cases, _DRAWS, np.random.default_rng(seed))

    @cached_property
    def _limits(self) -> Floats:
        pairs = zip(self.measures[self._k :], self.conditions, strict=True)
        return np.asarray(
            self._signs[self._k :] * [m.level(each.limit) for m, each in pairs], float
        )

    def _lack(self, values: Floats) -> Floats:
        """From (measures, m, n) values: 0 where they meet the conditions, more further off."""
        sizes = np.array(
            [1 if m.event else m.output.y.std() or 1 for m in self.measures[self._k :]]
        )
        short = np.maximum(self._limits[:, None, None] - values[self._k :], 0)
        return np.asarray((short / sizes[:, None, None]).sum(axis=0))

    def _heights(self, values: Floats, frame: Floats | None = None) -> Floats:
        """From (..., measures) values: the objectives, from 0 at the corner to 1 at their best."""
        corner, extent = self._search[1] if frame is None else frame
        return np.asarray((values[..., : self._k] - corner) / extent)

    def _reach(self, values: Floats, weights: Floats, frame: Floats | None = None) -> Floats:
        """(m, n) how far each is from the corner, along the (n, objectives) weights."""
        return np.asarray((self._heights(np.moveaxis(values, 0, -1), frame) / weights).min(axis=-1))

    def _weights(self, count: int, rng: np.random.Generator) -> Floats:
        sizes = np.abs(rng.standard_normal((count, self._k)))
        return np.asarray(sizes / np.linalg.norm(sizes, axis=1, keepdims=True))

    def _merit(self, values: Floats, *, allowed: bool = False) -> Floats:
        """(m, draws) below zero only where a condition is broken, unless that is `allowed`."""
        reach = self._reach(values, self._weights(_DRAWS, np.random.default_rng(0)))
        lack = self._lack(values) * (not allowed)
        return np.where(lack > 0, -1e-3 * lack, np.maximum(reach, 0) ** self._k)

    @cached_property
    def _merits(self) -> Floats:
        return self._merit(self._values)

    @cached_property
    def _of_advice(self) -> Floats:
        """(draws,) advice that is sure enough is not blamed for the small risk that it runs."""
        sure = bool(self.chances[self.advised].min() >= SURE)
        return np.asarray(self._merit(self._values[:, self.advised], allowed=sure).max(axis=0))

    @cached_property
    def _unit(self) -> float:
        if self._k == 1:
            return float(self._search[1][1, 0])
        return 1 / max(float(self._merits.max(axis=0).mean()), 1e-9)

    @cached_property
    def _safe(self) -> Flags:
        return np.asarray(safe if (safe := self._danger(self.points) == 0).any() else ~safe)

    def _danger(self, points: Floats) -> Floats:
        """Zero where runs safely give every output, in every case."""
        cases = self.uncontrolled.cases(points, _FEW)
        margins = np.array([output.domain.margin(cases) for output in self.outputs.values()])
        return np.asarray(np.maximum(-margins.reshape(-1, len(points)).min(axis=0), 0))

    def _rough(self, points: Floats) -> Floats:
        """(2 * measures + 1, m) the values, their standard errors, and the danger."""
        found = {
            m: self.uncontrolled.averaged(lambda X, m=m: m.rough(X).T, points, _FEW).T  # type: ignore[misc]
            for m in {*self.measures}
        }
        values, doubts = np.swapaxes([found[measure] for measure in self.measures], 0, 1)
        return np.vstack([self._signs[:, None] * values, doubts, self._danger(points)])

    def _frame(self, rough: Floats) -> Floats:
        """(2, objectives) the corner that the front is measured from, and its extent from there."""
        values = rough[: self._k].T
        spreads = np.ptp(values, axis=0) + 1e-12 * np.abs(values).max(axis=0) + 1e-300
        if self._k == 1:
            return np.array([values.min(axis=0), spreads])
        lack = self._lack(rough[: len(self.measures), :, None])[:, 0] + rough[-1]
        values = values[lack <= np.sort(lack)[min(_PARENTS, len(lack) - 1)]]
        front = values[undominated(values / spreads, _GRAINS[self._k] / 2)]
        extent = np.maximum(np.ptp(front, axis=0), spreads / 100) * (1 + _BEYOND)
        return np.array([front.max(axis=0) - extent, extent])

    def _leaders(
        self, points: Floats, rough: Floats, bold: int, count: int, rng: np.random.Generator
    ) -> Ints:
        """The best `count` rows for each way of judging: the cautious ones, and so many `bold`.

        A bold way fancies an error in each output, which varies smoothly over the space.
        """
        n, ways = len(self.measures), len(_CAUTIONS) * (1 if self._k == 1 else 4)
        cautions = -np.outer(np.arange(n) >= self._k, np.resize(_CAUTIONS, ways))
        waves = points @ rng.normal(0, 3, (n, points.shape[1], bold)) + rng.uniform(
            0, 7, (n, 1, bold)
        )
        errors = rng.normal(0.5, 1, (n, 1, bold)) + 1.5 * np.cos(waves)
        errors = np.dstack([np.broadcast_to(cautions[:, None], (n, len(points), ways)), errors])
        values = rough[:n, :, None] + errors * rough[n:-1, :, None]
        weights = self._weights(ways + bold, rng)
        weights[: self._k * (self._k > 1)] = np.eye(self._k)[: self._k * (self._k > 1)] + 0.02
        lack = self._lack(values) + rough[-1, :, None]
        ranks = np.where(
            lack > 0, 1e9 * (1 + lack), -self._reach(values, weights, self._frame(rough))
        )
        count = min(count, len(points) - 1)
        return np.asarray(np.argpartition(ranks, count, axis=0)[: max(count, 1)])

    @cached_property
    def _search(self) -> tuple[Floats, Floats, Ints]:
        """The contenders, the frame, and the rows of the sites among the contenders."""
        space, rng = self._space, np.random.default_rng(len(self._sites))
        if self._posterior:
            points, places = self._posterior.moved(len(self._posterior.points), space.held)
            likely = self._posterior.allowed[places]
            points, sites = points[likely] if likely.any() else points, 0
        else:
            points, sites = all_over(space, self._sites, _POOL // self._thin), len(self._sites)
        rough = self._rough(points)
        for turn in range(0 if self._posterior else _ROUNDS):
            leaders = self._leaders(points, rough, _BOLD, _PARENTS, rng)
            known = set(map(bytes, points))
            brood = _brood(space, points[leaders], _BROOD // self._thin, 0.7**turn, rng)
            if len(brood := brood[[bytes(point) not in known for point in brood]]):
                points, rough = np.vstack([points, brood]), np.hstack([rough, self._rough(brood)])
        frame, rows = self._frame(rough), [self._leaders(points, rough, _BOLD, 2, rng).ravel()]
        for caution in _CAUTIONS[:3] if self._k > 1 else ():
            rows.append(self._rough_front(rough, caution, frame))
        for _ in range(_FANCIES // self._thin // 64):
            rows.append(self._leaders(points, rough, 64, 1, rng).ravel())
        run = np.arange(sites)
        if sites > (most := _SITES // self._thin):
            led = self._leaders(points[run], rough[:, run], 64, 3, rng)
            run = np.argsort(-np.bincount(led.ravel()), kind="stable")[:most]
        chosen = np.concatenate([run, *rows])
        first = np.sort(np.unique(points[chosen], axis=0, return_index=True)[1])
        return points[chosen[first]], frame, np.flatnonzero(first < len(run))

    def _rough_front(self, rough: Floats, caution: float, frame: Floats) -> Ints:
        n = len(self.measures)
        lack = self._lack((rough[:n] - caution * rough[n:-1])[:, :, None])[:, 0] + rough[-1]
        heights = self._heights(rough[:n, (rows := np.flatnonzero(lack <= lack.min()))].T, frame)
        front = undominated(heights, _GRAINS[self._k])
        return np.asarray(rows[front[_spaced(heights[front], 2 * MOST_ON_A_FRONT)]])


def _brood(
    space: Space, parents: Floats, count: int, scale: float, rng: np.random.Generator
) -> Floats:
    """From (best few, ways, d) parents. Half step as two others differ, which follows an edge."""
    way = rng.integers(parents.shape[1], size=count)
    own, first, second = parents[rng.integers(len(parents), size=(3, count)), way]
    second = np.where(rng.random((count, 1)) < 0.7, second, rng.permutation(second))
    stepped = space.snap(np.clip(own + rng.uniform(0, 1.5, (count, 1)) * (first - second), 0, 1))
    return np.unique(
        np.vstack([stepped[::2], around(space, own[1::2], rng, max(scale, 0.1))]), axis=0
    )


def _spaced(heights: Floats, count: int) -> Ints:
    """So many rows: the best in each objective, and then each furthest from those before it."""
    rows = list(dict.fromkeys(heights.argmax(axis=0).tolist()))
    while len(rows) < min(count, len(heights)):
        rows.append(
            int(np.square(heights[:, None] - heights[rows]).sum(axis=2).min(axis=1).argmax())
        )
    return np.array(sorted(rows, key=lambda row: -heights[row, 0]))
