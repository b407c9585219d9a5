"""Which inputs could have produced some observations?"""

import functools
import operator
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from scipy import stats

from campaign.common import Flags, Floats, count, listing, number, percent
from campaign.config import Observation
from campaign.gp import Criterion
from campaign.models import Focus
from campaign.outputs import LEVEL, Emulator, Interval, OneRun, estimate_text, serious_warnings
from campaign.questions._inputs import chances_text, choice_chances
from campaign.questions._observations import Evidence
from campaign.questions._question import Held, Question, Words, named_lines
from campaign.questions._sampler import TRUSTED_LENGTH, Sample, Sampler
from campaign.space import even_points

_FOCUS = 2**9  # draws at which the design weighs the variance
_TAILS = [0.5 - LEVEL / 2, 0.5 + LEVEL / 2]
_CHANCE = 0.003  # of so bad a misfit, below which nothing matches: three standard deviations
_UNINFORMED = 0.85  # of the prior's standard deviation; a posterior this wide has learnt little
_TRADED = 0.8  # a rank correlation beyond which one input makes up for another
_SURROGATE_SHARE = 0.5  # of an output's standard error, beyond which more runs would help much


class Calibration(Question):
    def __init__(
        self, emulator: Emulator, observations: Mapping[str, Observation], held: Held = None
    ) -> None:
        super().__init__(emulator, next(iter(observations)), held)
        self.observations, self.evidence = observations, Evidence(emulator, observations)

    @cached_property
    def criterion(self) -> Criterion:
        """Weighs each output's variance by the posterior, as a share of all that blurs it."""
        points, covariances = self._focus
        weights = 1 / covariances.diagonal(axis1=1, axis2=2) / len(points)
        parts = (
            o.model.criterion(Focus(points, w))
            for o, w in zip(self.evidence.outputs, weights.T, strict=True)
        )
        return functools.reduce(operator.add, parts)

    @property
    def error(self) -> float:
        """The surrogate's standard error as a share of the whole, in the worst output."""
        points, covariances = self._focus
        variances = np.column_stack(
            [o.model.predict(points).variance for o in self.evidence.outputs]
        )
        return float(
            np.sqrt((variances / covariances.diagonal(axis1=1, axis2=2)).mean(axis=0).max())
        )

    @cached_property
    def _sampler(self) -> Sampler:
        seed = len(self.evidence.outputs[0].sites)
        return Sampler(self.space, self.evidence.log_likelihood, seed)

    @cached_property
    def _focus(self) -> tuple[Floats, Floats]:
        points = self._sampler.rough
        points = points[np.random.default_rng(0).permutation(len(points))[:_FOCUS]]
        return points, self.evidence.moments(points)[1]

    @cached_property
    def _sample(self) -> Sample:
        return self._sampler.sample()

    @cached_property
    def _inside(self) -> Floats:
        return self.domain.inside(self._sample.points)

    @cached_property
    def draws(self) -> Floats:
        """(m, d) from the posterior, in natural units."""
        return self.space.decode(self._sample.points)

    @cached_property
    def matches(self) -> bool:
        """Whether the observations are plausible at the best of the inputs."""
        distance = self.evidence.misfit(self._inside)[0].min()
        return bool(stats.chi2.sf(distance, len(self.observations)) >= _CHANCE)

    @cached_property
    def fits(self) -> dict[str, Interval]:
        """What would be observed of each output, with inputs from the posterior."""
        rng, found = np.random.default_rng(0), {}
        for output in self.evidence.outputs:
            seen, scale = self.observations[output.name], output.scale
            measured = rng.normal(
                scale.of_runs(OneRun(output).sample(self._sample.points, rng)), seen.sd
            )
            found[output.name] = _central(
                measured.clip(min(scale.low, seen.value), max(scale.high, seen.value))
            )
        return found

    def _answer(self) -> dict[str, Any]:
        names = self.parameters.varied
        return {
            "inputs": {n: self._estimate(n, x) for n, x in zip(names, self.draws.T, strict=True)},
            "outputs": {
                name: {"observed": seen.value, "sd": seen.sd, **self.fits[name].as_json()}
                for name, seen in self.observations.items()
            },
            "matches": self.matches,
            "uninformed": self.uninformed,
            "confounded": [list(pair) for pair in self.confounded],
            "effective_draws": round(self._sample.effective_draws),
            "error": self.error,
            "warnings": [
                *self._warnings(),
                *dict.fromkeys(text for o in self.evidence.outputs for text in serious_warnings(o)),
            ],
        }

    def text(self) -> str:
        outputs = {
            name: estimate_text(e, self.emulator.output(name).scale)
            + f"; observed {e['observed']:g}"
            for name, e in self.answer["outputs"].items()
        }
        matching = "could have produced" if self.matches else "come least far from"
        return "\n".join(
            [
                f"Inputs that {matching} the observations: medians, and 95% intervals",
                *named_lines(self.words().rows),
                *self.held_lines(),
                "What would be observed with those inputs",
                *named_lines(outputs),
            ]
        )

    def words(self) -> Words:
        rows = {
            name: chances_text(e["probabilities"])
            if "probabilities" in e
            else estimate_text(e, self.parameters.input(name))
            for name, e in self.answer["inputs"].items()
            if name not in self.held
        }
        among = f"{len(rows) - len(self.uninformed)} of the {count(len(rows), 'input')}"
        return Words(
            f"The observations constrain {among}, alone or jointly"
            if self.matches
            else "No inputs within these ranges match the observations",
            "The observations are taken to be one run of the simulator, measured with error. The "
            "intervals allow for that, the simulator's noise and the surrogate's uncertainty.",
            "Median, and 95% interval",
            rows,
            [
                text
                for text in self.answer["warnings"]
                if text not in serious_warnings(self.emulator.output())
            ],
        )

    def _estimate(self, name: str, draws: Floats) -> dict[str, Any]:
        """Choices have no interval: the likeliest is given, and the chance of each."""
        space = self.parameters
        if name not in space.choices:
            return _central(draws).as_json()
        likeliest = space.value(name, float(np.bincount(draws.astype(int)).argmax()))
        chances = choice_chances(space, name, draws)
        return {"estimate": likeliest, "low": None, "high": None, "probabilities": chances}

    @cached_property
    def uninformed(self) -> list[str]:
        """The inputs of which the observations say next to nothing, alone or with another."""
        space, found = self.parameters, []
        columns = zip(space.varied, self._prior.T, self._sample.points.T, strict=True)
        for name, before, after in columns:
            if name in space.choices:
                moved = sum(abs(np.mean(after == x) - np.mean(before == x)) for x in set(before))
                unchanged = moved / 2 < 1 - _UNINFORMED
            else:
                near = abs(after.mean() - before.mean()) < before.std() / 2
                unchanged = near and after.std() > _UNINFORMED * before.std()
            if (
                unchanged
                and name not in self.held
                and not any(name in pair for pair in self.confounded)
            ):
                found.append(name)
        return found

    @cached_property
    def confounded(self) -> list[tuple[str, str]]:
        """The pairs of inputs of which one can make up for the other, constraints apart."""
        space = self.parameters
        traded = _traded(self._sample.points) & ~_traded(self._prior)
        ordered = [
            k for k, each in enumerate(space.inputs) if not each.unordered or each.count == 2
        ]
        return [
            (space.varied[j], space.varied[k]) for j, k in combinations(ordered, 2) if traded[j, k]
        ]

    @cached_property
    def _prior(self) -> Floats:
        return even_points(self.space, 2**10, seed=0)

    @property
    def _where(self) -> str:
        return "" if self.domain.everywhere else ", where runs succeed"

    def _warnings(self) -> Iterator[str]:
        if not self.matches:
            errors, covariances = self.evidence.moments(self._inside)
            z = errors / np.sqrt(covariances.diagonal(axis1=1, axis2=2))
            misses = np.abs(z[np.square(z).sum(axis=1).argmin()])
            worst = list(self.observations)[int(misses.argmax())]
            yield (
                f"No inputs within these ranges match the observations{self._where}. At the best, "
                f"{worst} is {number(misses.max(), digits=2)} standard deviations away. The "
                "intervals then show only where the misfit is least, and are not to be trusted. "
                "Check the units, the ranges and the model."
            )
        if not self.domain.everywhere:
            distances = self.evidence.misfit(self._prior)[0]
            if (
                not self.domain.holds(self._prior[[distances.argmin()]])[0]
                and distances.min() < self.evidence.misfit(self._inside)[0].min() - 1
            ):
                yield "The observations seem to be matched better where runs fail."
        if self._sample.length < TRUSTED_LENGTH:
            yield (
                f"The sampler has not converged: its chain is {self._sample.length:.0f} "
                f"autocorrelation times long, and {TRUSTED_LENGTH} are wanted. The posterior may "
                "have separate modes or a thin ridge, and its intervals are rough."
            )
        if self.confounded:
            pairs = "; ".join(f"{a} and {b}" for a, b in self.confounded)
            yield (
                f"The observations cannot tell these inputs apart, as one can make up for the "
                f"other: {pairs}. Use the draws, and not each input's estimate alone."
            )
        if self.uninformed:
            yield f"The observations say next to nothing of {listing(self.uninformed)}."
        if self.error > _SURROGATE_SHARE:
            yield (
                f"The surrogate's own error is {percent(self.error)} of the uncertainty in an "
                "output. More batches with `design.goal: calibrate` would narrow the intervals."
            )


def _traded(points: Floats) -> Flags:
    """Ranks make a curved ridge straight, and partial correlations see one among three inputs."""
    ranks = stats.rankdata(points, axis=0)
    precision = np.linalg.inv(np.atleast_2d(np.cov(ranks.T)) + np.eye(points.shape[1]))
    partial = precision / np.sqrt(np.outer(precision.diagonal(), precision.diagonal()))
    return np.asarray(np.abs(partial) > _TRADED)


def _central(draws: Floats) -> Interval:
    middle, low, high = map(np.array, np.quantile(draws, [0.5, *_TAILS], method="inverted_cdf"))
    return Interval(middle, low, high, draws)
