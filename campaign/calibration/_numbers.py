"""The likelihood of a few numbers with normal errors, each by its own output's surrogate.

That has the whole distribution of a run, with any pile, second regime or skew. A normal copula ties
the outputs together, since they share the luck of one run.
"""

import functools
import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, log_ndtr, ndtri_exp

from campaign.calibration._evidence import Evidence, Replica, possible_runs
from campaign.calibration._matched import Matched
from campaign.calibration._mixtures import log_sum
from campaign.calibration._observed import TooFewRunsError
from campaign.calibration._sampler import Sampler
from campaign.common import Floats
from campaign.gp import Criterion
from campaign.models import Focus
from campaign.outputs import Emulator, OneRun, serious_warnings

MOST_NUMBERS = 5  # each takes a fit, and the correlations of more are too many to learn
# An observation this many standard deviations above zero has nearly normal errors in its log.
_CLEAR_OF_ZERO = 4.0
_FOCUS = 2**9  # draws at which the design weighs the variance
_FEWEST_RUNS = 20  # that have every output, to tell how the outputs' noise is correlated
_SHRINKAGE = 0.02  # of those correlations, which keeps two copies of one output from being singular


class _Margin(NamedTuple):
    """One measurement at m points."""

    log_density: Floats
    score: Floats
    """The standard normal that is as far into its tail."""
    nearest: Floats
    """Its distance from the likeliest normal part of a run, in standard deviations."""
    own: Floats
    """The share of its standard deviation that is the run's, and not the measurement's."""


class _Number:
    """Several measurements of it count as their weighted mean."""

    def __init__(self, emulator: Emulator, matched: Matched) -> None:
        seen = matched.observed
        assert seen.sds is not None
        sd = float(np.sum(seen.sds**-2.0) ** -0.5)
        value, asked = float(seen.values @ (sd / seen.sds) ** 2), emulator.output(seen.name)
        self.output = output = asked if value > _CLEAR_OF_ZERO * sd else asked.unlogged
        if len(output.sites) < 2:
            raise TooFewRunsError(
                f"{emulator.recipe.source}: too few runs have a value of {seen.name}"
            )
        self.scatter = (seen.values - value) / seen.sds
        self._value, self.sd = (
            float(output.scale.to_model(value)),
            sd / value if output.scale.log else sd,
        )

    def margin(self, points: Floats, among: Floats | None) -> _Margin:
        """With `among`, it is given that the run is like those, which gave these values.

        So it is on their pile if they all are, and on no pile that none of them is.
        """
        runs = self.output.model.distribution(points)
        sds = np.hypot(runs.sds, self.sd)
        z, weights = (self._value - runs.means) / sds, runs.weights + 1e-300
        if among is not None:
            piles = ~runs.sds.any(axis=1)
            like = np.where(piles, np.isin(runs.means[:, 0], among), np.ptp(among) > 0)
            weights = weights * like[:, None] if like.any() else weights
        with np.errstate(divide="ignore"):
            logs = np.log(weights := weights / weights.sum(axis=0))
        below, above = (log_sum((logs + log_ndtr(side * z)).T) for side in (1, -1))
        fits = logs - np.log(sds) - z**2 / 2
        spread = np.sum(
            weights * (runs.sds**2 + (runs.means - np.sum(weights * runs.means, 0)) ** 2), 0
        )
        return _Margin(
            log_sum(fits.T),
            np.sign(above - below) * ndtri_exp(np.minimum(np.minimum(below, above), np.log(0.5))),
            np.take_along_axis(z, fits.argmax(axis=0)[None], axis=0)[0],
            np.sqrt(spread / (spread + self.sd**2)),
        )


class Numbers(Evidence):
    def __init__(self, emulator: Emulator, matched: Sequence[Matched]) -> None:
        self.matched, self._numbers = matched, [_Number(emulator, each) for each in matched]
        first, self._several = self._numbers[0].output, len(matched) > 1
        self.domain, self.rows = first.domain, first.rows
        if self._several:  # outputs die out together, which must count once
            self.domain = possible_runs(emulator, matched)
            self.rows = np.flatnonzero(self.domain.gave)
        self._conditioned = self._several and len(self.rows) < min(
            len(n.output.rows) for n in self._numbers
        )
        self._among = [
            n.output.y[np.isin(n.output.rows, self.rows)] if self._conditioned else None
            for n in self._numbers
        ]
        self._correlation = self._correlated()

    def _correlated(self) -> Floats:
        identity = np.eye(len(self._numbers))
        if len(self.rows) < _FEWEST_RUNS or not self._several:
            return identity
        outputs = [number.output for number in self._numbers]
        z = np.array(
            [o.checks.left_out.runs.standardised[np.isin(o.rows, self.rows)] for o in outputs]
        )
        z = np.clip(z - self._conditioned * z.mean(axis=1, keepdims=True), -4, 4)
        z /= np.linalg.norm(z, axis=1, keepdims=True) + 1e-300
        return np.where(identity, 1.0, (1 - _SHRINKAGE) * z @ z.T)

    def _margins(self, points: Floats) -> tuple[_Margin, Floats]:
        """With (m, outputs) arrays; and (m, outputs, outputs) the correlations of the scores."""
        found = [n.margin(points, y) for n, y in zip(self._numbers, self._among, strict=True)]
        margins = _Margin(*np.transpose(found, (1, 2, 0)))
        shared = margins.own[:, :, None] * self._correlation * margins.own[:, None]
        return margins, np.where(np.eye(len(found)), 1.0, shared)

    def log_fit(self, points: Floats) -> Floats:
        margins, R = self._margins(points)
        tie = (
            np.vecdot(margins.score, margins.score)
            - _squares(margins.score, R)
            - np.linalg.slogdet(R)[1]
        )
        return np.asarray(margins.log_density.sum(axis=1) + tie / 2)

    def chance_of_worse(self, points: Floats) -> Floats:
        """A number in the gap between two kinds of run is in no tail, but is far from both."""
        margins, R = self._margins(points)
        scatter = np.concatenate([number.scatter for number in self._numbers])
        squares = np.maximum(
            _squares(margins.score, R), np.vecdot(margins.nearest, margins.nearest)
        )
        return np.asarray(chdtrc(len(scatter), squares + scatter @ scatter))

    def misses(self, points: Floats) -> Floats:
        columns = zip(self._margins(points)[0].nearest.T, self._numbers, strict=True)
        return np.hstack([np.hypot(z[:, None], number.scatter) for z, number in columns])

    def _blurs(self, points: Floats) -> list[tuple[Floats, Floats]]:
        """For each output: the surrogate's variance, and all that blurs the measurement."""
        found = [(n.output.model.predict(points), n.sd) for n in self._numbers]
        return [(p.variance, p.variance + p.noise + sd**2) for p, sd in found]

    def error(self, posterior: Floats) -> float:
        """In the worst output."""
        blurs = self._blurs(posterior[:: len(posterior) // _FOCUS])
        return float(np.sqrt(max(np.mean(own / whole) for own, whole in blurs)))

    def criterion(self, sampler: Sampler) -> Criterion:
        """Weighs each output's variance by the posterior, as a share of all that blurs it."""
        points = sampler.points[:: len(sampler.points) // _FOCUS]
        parts = (
            number.output.model.criterion(Focus(points, 1 / whole / len(points)))
            for number, (_, whole) in zip(self._numbers, self._blurs(points), strict=True)
        )
        return functools.reduce(operator.add, parts)

    def replicas(self, points: Floats) -> list[Replica]:
        rng, found = np.random.default_rng(0), []
        for each, number in zip(self.matched, self._numbers, strict=True):
            scale, values = number.output.scale, each.observed.values
            runs = scale.of_runs(OneRun(number.output).sample(points, rng))[:, None] + 0 * values
            measured = each.measured(runs, np.asarray(each.observed.sds), rng)
            found.append(
                Replica(
                    runs,
                    measured.clip(min(scale.low, values.min()), max(scale.high, values.max())),
                    {},
                )
            )
        return found

    def warnings(self) -> list[str]:
        return list(dict.fromkeys(t for n in self._numbers for t in serious_warnings(n.output)))


def _squares(scores: Floats, correlations: Floats) -> Floats:
    return np.asarray(np.vecdot(scores, np.linalg.solve(correlations, scores[:, :, None])[:, :, 0]))
