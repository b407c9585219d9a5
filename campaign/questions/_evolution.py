"""The search for the settings that might win a decision. Rough standard errors steer it."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from campaign.calibration import Calibrated
from campaign.common import Floats, Ints
from campaign.design import all_over, around
from campaign.questions._aims import (
    MOST_ON_A_FRONT,
    Aims,
    Frame,
    front_of,
    prospects,
    undominated,
    worthwhile,
)
from campaign.questions._measures import MANY_CASES, Measure, Uncontrolled

_POOL, _ROUNDS, _BROOD = 2**11, 10, 2**10  # points at first, and in each round
_PARENTS = 6  # the best few for each way of judging
_CAUTIONS = (0.0, 1.7, 2.0, 2.5, 3.5)  # standard errors by which leaders are to meet the conditions
_RUNGS = np.geomspace(0.003, 1, 32)  # of the way from the edge of the conditions to deep inside
_BOLD, _FANCIES = 12, 512  # random ways of judging: in each round, and at the end
_SITES = 96  # of the best, which are always contenders
_CASES = 8  # of the inputs that are not controlled
_CROWD = 4  # with such inputs, every count of settings is cut by this
_BEYOND = 0.1  # of a front's extent, by which the corner that it is measured from lies beyond it
_GRAINS = {2: 0.002, 3: 0.02, 4: 0.04}  # of a front, by the number of objectives


class Contenders(NamedTuple):
    points: Floats
    frame: Frame
    sites: Ints
    """The rows of those that have been run."""
    danger: Floats
    """Zero where runs safely give every output."""


class _Tried(NamedTuple):
    """The last axis of each is that of the points."""

    points: Floats
    values: Floats
    doubts: Floats
    danger: Floats


class Evolution:
    """With a `posterior`, it only chooses among the draws that the data allow."""

    def __init__(
        self, aims: Aims, uncontrolled: Uncontrolled, posterior: Calibrated | None
    ) -> None:
        self._aims, self._uncontrolled, self._posterior = aims, uncontrolled, posterior
        self._space, self._thin = uncontrolled.settings, _CROWD if uncontrolled else 1
        self._sites = aims.measures[0].output.sites
        self._rng = np.random.default_rng(len(self._sites))
        self._slips: dict[int, Floats] = {}

    def contenders(self) -> Contenders:
        tried, sites = self._evolved(), 0 if self._posterior else len(self._sites)
        frame, rows = self._frame(tried), [self._leaders(tried, _BOLD, 2).ravel()]
        for caution in _CAUTIONS[:3] if self._aims.count > 1 else ():
            lack = self._aims.lack(tried.values - caution * tried.doubts) + tried.danger
            heights = frame.heights(tried.values[:, (kept := np.flatnonzero(lack <= lack.min()))])
            rows.append(kept[front_of(heights, 2 * MOST_ON_A_FRONT, _GRAINS[self._aims.count])])
        rows += [self._leaders(tried, 64, 1).ravel() for _ in range(_FANCIES // self._thin // 64)]
        if self._aims.count == 1 and self._aims.conditions and not self._posterior:
            ladder = self._try(self._ladder(tried))
            rows.append(len(tried.danger) + np.arange(len(ladder.danger)))
            tried = _Tried(*map(np.hstack, zip(tried, ladder, strict=True)))
        run = np.arange(sites)
        if sites > (most := _SITES // self._thin):
            led = self._leaders(_Tried(*(part[..., run] for part in tried)), 64, 3)
            run = np.argsort(-np.bincount(led.ravel()), kind="stable")[:most]
        chosen = np.concatenate([run, *rows])
        first = np.sort(np.unique(tried.points.T[chosen], axis=0, return_index=True)[1])
        points, danger = tried.points.T[chosen[first]], tried.danger[chosen[first]]
        return Contenders(points, frame, np.flatnonzero(first < len(run)), danger)

    def _evolved(self) -> _Tried:
        if posterior := self._posterior:
            points, places = posterior.moved(len(posterior.points), self._space.held)
            return self._try(
                points[likely] if (likely := posterior.allowed[places]).any() else points
            )
        tried = self._try(all_over(self._space, self._sites, _POOL // self._thin))
        for turn in range(_ROUNDS):
            self._check(tried)
            leaders = self._leaders(self._corrected(tried), _BOLD, _PARENTS)
            brood = self._brood(tried.points.T[leaders], 0.7**turn)
            known = set(map(bytes, np.ascontiguousarray(tried.points.T)))
            if len(brood := brood[[bytes(point) not in known for point in brood]]):
                tried = _Tried(*map(np.hstack, zip(tried, self._try(brood), strict=True)))
        return self._corrected(tried)

    def _ladder(self, tried: _Tried) -> Floats:
        """Ever safer settings, so that one is just sure enough, however rough the errors are."""
        lack, points = self._aims.lack, tried.points.T
        harder = tried.values - np.ptp(tried.values, axis=1, keepdims=True) / 4
        deep = points[np.lexsort([lack(harder), lack(tried.values) + tried.danger])[0]]
        edge = points[self._leaders(tried, 0, 1)[0, 0]]
        return self._space.snap(edge + np.outer(_RUNGS, deep - edge))

    def _check(self, tried: _Tried) -> None:
        """Finds by how much so few cases misjudge the cautious leaders."""
        if not self._uncontrolled:
            return
        rows = np.unique(self._leaders(self._corrected(tried), 0, 1))
        for row in (row for row in rows.tolist() if row not in self._slips):
            point, aims = tried.points.T[[row]], self._aims
            true = [
                self._uncontrolled.averaged(m.estimate, point, MANY_CASES) for m in aims.measures
            ]
            self._slips[row] = aims.signs * np.ravel(true) - tried.values[:, row]

    def _corrected(self, tried: _Tried) -> _Tried:
        """Each setting is taken to be misjudged as the checked ones near it are."""
        if not self._slips:
            return tried
        points = tried.points.T
        weights = (cdist(points[list(self._slips)], points, "sqeuclidean") + 1e-12) ** -2
        slips = np.transpose(list(self._slips.values())) @ weights / weights.sum(axis=0)
        return tried._replace(values=tried.values + slips)

    def _try(self, points: Floats) -> _Tried:
        aims, uncontrolled = self._aims, self._uncontrolled

        def rough(measure: Measure) -> Floats:
            return uncontrolled.averaged(lambda X: measure.rough(X).T, points, _CASES).T

        found = {measure: rough(measure) for measure in dict.fromkeys(aims.measures)}
        values, doubts = np.swapaxes([found[measure] for measure in aims.measures], 0, 1)
        cases = uncontrolled.cases(points, _CASES)
        margins = np.array([output.domain.margin(cases) for output in aims.outputs.values()])
        danger = np.maximum(-margins.reshape(-1, len(points)).min(axis=0), 0)
        return _Tried(points.T, aims.signs[:, None] * values, doubts, danger)

    def _frame(self, tried: _Tried) -> Frame:
        values = tried.values[: self._aims.count].T
        spreads = np.ptp(values, axis=0) + 1e-12 * np.abs(values).max(axis=0) + 1e-300
        if self._aims.count == 1:
            return Frame(values.min(axis=0), spreads)
        lack = self._aims.lack(tried.values) + tried.danger
        allowed = lack <= np.sort(lack)[min(_PARENTS, len(lack) - 1)]
        values, doubts = values[allowed], tried.doubts[: self._aims.count, allowed].T
        rows = undominated(values / spreads, _GRAINS[self._aims.count] / 2)
        sizes = np.maximum(np.ptp(front := values[rows], axis=0), spreads / 100)
        errors = doubts[rows] / sizes
        front = front[worthwhile(front / sizes, lambda j, k: np.hypot(errors[j], errors[k]))]
        sizes = np.maximum(np.ptp(front, axis=0), spreads / 100)
        front = np.vstack([front, values[prospects(front / sizes, values / sizes, doubts / sizes)]])
        extent = np.maximum(np.ptp(front, axis=0), spreads / 100) * (1 + _BEYOND)
        return Frame(front.max(axis=0) - extent, extent)

    def _leaders(self, tried: _Tried, bold: int, count: int) -> Ints:
        """The best `count` rows for each way of judging: the cautious ones, and so many `bold`.

        A bold way fancies an error in each output, which varies smoothly over the space.
        """
        aims, rng, (d, m) = self._aims, self._rng, tried.points.shape
        n, ways = len(aims.measures), len(_CAUTIONS) * (1 if aims.count == 1 else 4)
        cautions = -np.outer(np.arange(n) >= aims.count, np.resize(_CAUTIONS, ways)).astype(float)
        waves = tried.points.T @ rng.normal(0, 3, (n, d, bold)) + rng.uniform(0, 7, (n, 1, bold))
        errors = rng.normal(0.5, 1, (n, 1, bold)) + 1.5 * np.cos(waves, dtype=np.float32)
        errors = np.dstack([np.broadcast_to(cautions[:, None], (n, m, ways)), errors])
        values = tried.values[:, :, None] + errors * tried.doubts[:, :, None]
        weights = aims.weights(ways + bold, rng)
        weights[: aims.count] = np.eye(aims.count) + 0.02  # for the ends of a front
        lack = aims.lack(values) + tried.danger[:, None]
        ranks = np.where(lack > 0, 1e9 * (1 + lack), -self._frame(tried).reach(values, weights))
        if count == 1:
            return np.asarray(ranks.argmin(axis=0)[None])
        return np.asarray(np.argpartition(ranks.T.copy(), min(count, m - 1)).T[:count])

    def _brood(self, parents: Floats, scale: float) -> Floats:
        """From (best few, ways, d) parents. Half step as two others differ, along any edge."""
        rng, space, count = self._rng, self._space, _BROOD // self._thin
        way = rng.integers(parents.shape[1], size=count)
        own, first, second = parents[rng.integers(len(parents), size=(3, count)), way]
        second = np.where(rng.random((count, 1)) < 0.7, second, rng.permutation(second))
        stepped = own + rng.uniform(0, 1.5, (count, 1)) * (first - second)
        near = around(space, own[1::2], rng, max(scale, 0.1))
        return np.unique(np.vstack([space.snap(stepped[::2].clip(0, 1)), near]), axis=0)
