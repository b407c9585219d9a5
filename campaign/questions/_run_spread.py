"""What does one run give, with inputs drawn from their distributions?"""

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from campaign.calibration import Calibrated
from campaign.common import Floats, InputError, parse_number
from campaign.config import Event
from campaign.models import Above, Prediction
from campaign.outputs import (
    PERCENTILE_DRAWS,
    Emulator,
    Interval,
    OneRun,
    Scale,
    estimate_text,
    percentile_interval,
    share_text,
    warnings_and_notes,
)
from campaign.questions._map import Map
from campaign.questions._measures import Measure
from campaign.questions._predictions import check_value
from campaign.questions._question import Held, named_lines
from campaign.questions._tails import Strata, rare_side, strata

USUAL_QUANTILES = ("0.05", "0.5", "0.95")
_DRAWN = 2**10  # points at which the surrogate's doubt in the moments is measured
_EXACT, _NEAR = 1e-13, 0.05  # how closely a quantile is found, and the limits of its interval
_STEPS = 3.0 ** np.arange(-5, 0)  # of the way to the furthest value, at which a limit is sought
_TINY = 1e-12  # a chance that rounding may hide


class _Sample(NamedTuple):
    """Points, with the predictions that every quantile needs."""

    strata: Strata
    above: Above
    predicted: Prediction


class RunSpread(Map):
    """Everything is in the output's own units, so a mean is arithmetic even under a log."""

    def __init__(
        self,
        emulator: Emulator,
        output: str | None = None,
        held: Held = None,
        posterior: Calibrated | None = None,
        *,
        above: float | None = None,
        quantiles: Sequence[float | str] = USUAL_QUANTILES,
    ) -> None:
        super().__init__(emulator, output, held, posterior)
        self.above = None if above is None else check_value(above, "above")
        self.levels = {str(q): _level(q) for q in np.atleast_1d(np.array(quantiles, dtype=object))}
        self._doubts: list[str] = []

    def _answer(self) -> dict[str, Any]:
        mean, sd = self._moments()
        answer: dict[str, Any] = {
            "output": self.output.name,
            "mean": mean.as_json(),
            "sd": sd.as_json(),
        }
        if self.above is not None:
            answer |= {"above": self.above, "probability": self._chance(self.above).as_json()}
        answer["quantiles"] = {q: self._quantile(p).as_json() for q, p in self.levels.items()}
        serious, notes = warnings_and_notes(self.output)
        return answer | {"warnings": [*dict.fromkeys(self._doubts), *serious], "notes": notes}

    @cached_property
    def _even(self) -> _Sample:
        return self._sample(strata(self.space, self.domain, lambda X: X[:, 0], lambda found: True))

    def _sample(self, found: Strata) -> _Sample:
        return _Sample(found, self._run.at(found.points), self.model.predict(found.points))

    @cached_property
    def _run(self) -> OneRun:
        return OneRun(self.output)

    def _moments(self) -> tuple[Interval, Interval]:
        fitted, even, rng = self.output.unlogged, self._even.strata, np.random.default_rng(0)
        same = fitted is self.output
        mean, _, noise = self._even.predicted if same else fitted.model.predict(even.points)
        centre = even.average(mean)
        squares = (mean - centre) ** 2 + noise
        few = even.points[:_DRAWN]
        drawn = fitted.model.draws(few, PERCENTILE_DRAWS, rng)
        means = drawn.mean(few)
        centres = centre + means.mean(axis=0) - mean[:_DRAWN].mean() + even.errors(mean, rng)
        centres = Measure(fitted).leaning(centres, rng)
        variance, rough = even.average(squares), mean[:_DRAWN].var() + noise[:_DRAWN].mean()
        ratios = (means.var(axis=0) + drawn.noise(few).mean(axis=0)) / rough
        variances = np.maximum(variance * ratios + even.errors(squares, rng), 0)
        return (
            percentile_interval(np.array(centre), centres).through(fitted.scale.clip),
            percentile_interval(np.array(variance), variances).through(np.sqrt),
        )

    def _chance(self, value: float) -> Interval:
        scale = self.output.scale
        if not scale.low <= value < scale.high:
            sure = np.array(float(value < scale.low))
            return Interval(sure, sure, sure, sure[None])
        above = self._even.strata.average(self._even.above(value)) < 0.5
        measure, level = (
            Measure(self.output, Event(value, above)),
            max(scale.bounds[0], scale.level(value)),
        )

        def score(points: Floats) -> Floats:
            """On a normal's scale. Where the chance is lost in rounding, the mean leads on."""
            chances, (mean, variance, noise) = measure.estimate(points), self.model.predict(points)
            z = (mean - level) / np.sqrt(variance + noise) * (1 if above else -1)
            beyond = ndtri(_TINY) + np.minimum(z, 0)
            return np.asarray(
                np.where(chances > _TINY, ndtri(chances.clip(_TINY, 1 - _TINY)), beyond)
            )

        found = strata(self.space, self.domain, score, lambda s: s.resolves(ndtr(s.scores)))
        chance = self._chances(found, self._run.at(found.points), Event(value, above))(value)
        return rare_side(chance, found.finest, above=above)

    def _chances(self, found: Strata, at: Above, event: Event) -> Callable[[float], Interval]:
        """Of the event's side of any value near its own. They all share one set of draws."""
        turned = Measure(self.output, event).turned
        chances = turned(at(event.value))
        unseen = chances < 1 / len(self.output.y)
        seen, scale = (self.output.values > event.value) == event.above, self.output.scale
        if scale.low < event.value < scale.high and not seen.any():
            self._doubts.append(
                "No run has gone so far into a tail, so the answer rests on a guess at its shape, "
                "and the interval may be too narrow."
            )
        elif found.average(chances * unseen) > found.average(chances) / 2 > _TINY:
            self._doubts.append(
                "So far into a tail, the answer rests on noise larger than any run has shown. Its "
                "shape there is a guess, and the interval may be too narrow."
            )
        few = found.doubted(ndtri(chances.clip(_TINY, 1 - _TINY)))
        drawn = self._run.drawn(few.points, PERCENTILE_DRAWS, np.random.default_rng(0))(few.points)

        @cache
        def chance(value: float) -> Interval:
            own = found.chance(turned(at(value)), few, turned(drawn(value)))
            measure = Measure(self.output, event._replace(value=value))
            draws = measure.leaning(own.draws, np.random.default_rng(1))
            return percentile_interval(own.estimate, draws)

        return chance

    def _quantile(self, level: float) -> Interval:
        """Its interval has the values at which that of the chance holds the level."""
        side, rarity, scale = 1 if level > 0.5 else -1, min(level, 1 - level), self.output.scale

        def score(points: Floats) -> Floats:
            mean, variance, noise = self.model.predict(points)
            return np.asarray(side * mean + 2 * np.sqrt(variance + noise))

        sample = self._even
        if rarity < 0.02:
            found = strata(self.space, self.domain, score, lambda s: s.finest < rarity / 30)
            sample = self._sample(found)
        found, above, (mean, variance, noise) = sample
        if rarity < found.finest:
            self._doubts.append(
                f"The sample of the inputs is too coarse for the quantile {level:g}."
            )
        reach = 12 * np.sqrt(variance + noise)
        ends = np.concatenate([mean - reach, mean + reach, self.output.y])

        def natural(modelled: float) -> float:
            return float(scale.of_runs(np.array(modelled)))

        def spare(modelled: float) -> float:
            return 1 - level - found.average(above(natural(modelled)))

        middle = _first(spare, ends.min(), ends.max(), _EXACT)
        chances = self._chances(found, above, Event(natural(middle), side > 0))

        def limit(end: float) -> float:
            def spare(modelled: float) -> float:
                own = chances(natural(modelled))
                chance = own.high if side * (end - middle) > 0 else own.low
                return float(side * (rarity - chance))

            steps = middle + (end - middle) * _STEPS
            far = next((x for x in steps if (spare(x) < 0) == (end < middle)), end)
            return _first(spare, middle, far, _NEAR)

        low, high = min(limit(ends.min()), middle), max(limit(ends.max()), middle)
        return Interval(*map(np.array, (natural(middle), natural(low), natural(high), [])))

    def text(self) -> str:
        answer, scale = self.answer, self.output.scale
        rows = {
            "mean": estimate_text(answer["mean"], scale),
            "standard deviation": estimate_text(answer["sd"], Scale("sd", low=0)),
        }
        rows |= {f"quantile {q}": estimate_text(e, scale) for q, e in answer["quantiles"].items()}
        if self.above is not None:
            rows[f"chance above {self.above:g}"] = share_text(answer["probability"])
        given = "" if self.domain.everywhere else ", if it succeeds"
        follow = "posterior" if self.posterior else "distributions"
        title = f"What one run gives for {self.output.name}{given}, with inputs from their {follow}"
        lines = [title, *named_lines(rows), *self.held_lines(), "In brackets, 95% intervals."]
        return "\n".join(lines)


def _first(rising: Callable[[float], float], start: float, end: float, closeness: float) -> float:
    """The least value between two at which a function, which may jump, is not below zero.

    It may be too high, by the `closeness` times its distance from the `start`.
    """
    low, high = sorted([start, end])
    least = _EXACT * (high - low)

    @cache
    def signed(step: float) -> float:
        return rising(start + step) or _TINY

    if signed(low - start) > 0 or signed(high - start) < 0:
        return low if signed(low - start) > 0 else high
    step = brentq(signed, low - start, high - start, xtol=least, rtol=closeness, maxiter=500)
    return float(start + step + (signed(step) < 0) * (least + closeness * abs(step)))


def _level(given: object) -> float:
    try:
        level = parse_number(given) if isinstance(given, str) else check_value(given, "a quantile")
    except ValueError:
        level = np.nan
    if not 1e-8 <= level <= 1 - 1e-8:
        raise InputError(f"a quantile is a share between 0 and 1, such as 0.95, not {given!r}")
    return level
