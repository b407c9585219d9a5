"""The inputs that could have produced some observations."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from scipy import stats

from campaign.analysis._fitted import Fitted
from campaign.analysis._inputs import choice_chances
from campaign.analysis._intervals import Interval, estimate_text
from campaign.analysis._predictions import check_value, to_output
from campaign.analysis._summaries import chances_text
from campaign.analysis._validation import LEVEL
from campaign.common import Flags, Floats, InputError, did_you_mean, listing, number, percent
from campaign.config import Observation
from campaign.design import TRUSTED_LENGTH
from campaign.gp import one_thread
from campaign.planning import calibration_goal, observed_campaign
from campaign.space import even_points
from campaign.state import Campaign

_TAILS = [0.5 - LEVEL / 2, 0.5 + LEVEL / 2]
_CHANCE = 0.003  # of so bad a misfit, below which nothing matches: three standard deviations
_UNINFORMED = 0.85  # of the prior's standard deviation; a posterior this wide has learnt little
_TRADED = 0.8  # a rank correlation beyond which one input makes up for another
_SURROGATE_SHARE = 0.5  # of an output's standard error, beyond which more runs would help much


def chosen_observations(
    campaign: Campaign, given: Mapping[str, Mapping[str, float]] | None, output: str | None
) -> dict[str, Observation]:
    """Those that are `given`, or else the configuration's; and of those, only that of `output`."""
    settings = campaign.settings
    found = {
        name: _checked(name, seen) for name, seen in (given or {}).items()
    } or settings.observations
    if output is not None and output not in found:
        raise InputError(f"there is no observation of '{output}'{did_you_mean(output, found)}")
    if not found:
        raise InputError(
            f"{settings.where('observations')}: there are none to calibrate to. Add them to the "
            "configuration, or give --observe NAME=VALUE,SD"
        )
    return {name: seen for name, seen in found.items() if output in (None, name)}


def _checked(name: str, seen: object) -> Observation:
    if not isinstance(seen, Mapping) or set(seen) != {"value", "sd"}:
        raise InputError(f"the observation of {name} must be {{'value': ..., 'sd': ...}}")
    value, sd = (check_value(seen[key], f"the {key} of {name}") for key in ("value", "sd"))
    if sd <= 0:
        raise InputError(f"the sd of {name} must be above 0, not {sd:g}")
    return Observation(value=value, sd=sd)


class Calibration:
    def __init__(self, fitted: Fitted, observations: Mapping[str, Observation]) -> None:
        self.fitted, self.observations = fitted, observations
        with one_thread():
            self._goal = calibration_goal(fitted.campaign, fitted.model, observations)
            self._sample = self._goal.sampler.sample()
            self._errors, self._covariances = self._goal.moments(self._sample.points)
            self._distance = float(self._goal.misfit(self._sample.points)[0].min())
            self._error = self._goal.error
        self.draws: Floats = fitted.space.decode(self._sample.points)
        """(m, d) from the posterior, in natural units."""

    @property
    def matches(self) -> bool:
        """Whether the observations are plausible at the best of the inputs."""
        return bool(stats.chi2.sf(self._distance, len(self.observations)) >= _CHANCE)

    @cached_property
    def fits(self) -> dict[str, Interval]:
        """What would be observed of each output, with inputs from the posterior."""
        rng, found = np.random.default_rng(0), {}
        for (name, seen), observed in zip(
            self.observations.items(), self._goal.observed, strict=True
        ):
            runs = observed.model.distribution(self._sample.points).sample(rng)
            about = observed_campaign(self.fitted.campaign, name, seen)
            found[name] = _central(rng.normal(to_output(about, runs), seen.sd))
        return found

    def summary(self) -> dict[str, Any]:
        names = self.fitted.space.varied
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
            "error": self._error,
            "warnings": list(self.warnings()),
        }

    def _estimate(self, name: str, draws: Floats) -> dict[str, Any]:
        """Choices have no interval: the likeliest is given, and the chance of each."""
        space = self.fitted.space
        if name not in space.choices:
            return _central(draws).as_json()
        likeliest = space.value(name, float(np.bincount(draws.astype(int)).argmax()))
        chances = choice_chances(space, name, draws)
        return {"estimate": likeliest, "low": None, "high": None, "probabilities": chances}

    @cached_property
    def uninformed(self) -> list[str]:
        """The inputs of which the observations say next to nothing, alone or with another."""
        space, found = self.fitted.space, []
        columns = zip(space.varied, self._prior.T, self._sample.points.T, strict=True)
        for name, before, after in columns:
            if name in space.choices:
                moved = sum(abs(np.mean(after == x) - np.mean(before == x)) for x in set(before))
                unchanged = moved / 2 < 1 - _UNINFORMED
            else:
                near = abs(after.mean() - before.mean()) < before.std() / 2
                unchanged = near and after.std() > _UNINFORMED * before.std()
            if unchanged and not any(name in pair for pair in self.confounded):
                found.append(name)
        return found

    @cached_property
    def confounded(self) -> list[tuple[str, str]]:
        """The pairs of inputs of which one can make up for the other, constraints apart."""
        space = self.fitted.space
        traded = _traded(self._sample.points) & ~_traded(self._prior)
        ordered = [
            k for k, each in enumerate(space.inputs) if not each.unordered or each.count == 2
        ]
        return [
            (space.varied[j], space.varied[k]) for j, k in combinations(ordered, 2) if traded[j, k]
        ]

    @cached_property
    def _prior(self) -> Floats:
        return even_points(self.fitted.space, 2**10, seed=0)

    def warnings(self) -> Iterator[str]:
        if not self.matches:
            z = self._errors / np.sqrt(self._covariances.diagonal(axis1=1, axis2=2))
            misses = np.abs(z[np.square(z).sum(axis=1).argmin()])
            worst = list(self.observations)[int(misses.argmax())]
            yield (
                "No inputs within these ranges match the observations. At the best, "
                f"{worst} is {number(misses.max(), digits=2)} standard deviations away. The "
                "intervals then show only where the misfit is least, and are not to be trusted. "
                "Check the units, the ranges and the model."
            )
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
        if self._error > _SURROGATE_SHARE:
            yield (
                f"The surrogate's own error is {percent(self._error)} of the uncertainty in an "
                "output. More batches with `design.goal: calibrate` would narrow the intervals."
            )


def _traded(points: Floats) -> Flags:
    """Ranks make a curved ridge straight, and partial correlations see one among three inputs."""
    ranks = stats.rankdata(points, axis=0)
    precision = np.linalg.inv(np.atleast_2d(np.cov(ranks.T)) + np.eye(points.shape[1]))
    partial = precision / np.sqrt(np.outer(precision.diagonal(), precision.diagonal()))
    return np.asarray(np.abs(partial) > _TRADED)


def input_words(summary: dict[str, Any]) -> dict[str, str]:
    return {
        name: chances_text(e["probabilities"]) if "probabilities" in e else estimate_text(e)
        for name, e in summary["inputs"].items()
    }


def _central(draws: Floats) -> Interval:
    middle, low, high = map(np.array, np.quantile(draws, [0.5, *_TAILS], method="inverted_cdf"))
    return Interval(middle, low, high, draws)


def calibration_text(summary: dict[str, Any]) -> str:
    width = max(map(len, [*summary["inputs"], *summary["outputs"]]))
    matching = "could have produced" if summary["matches"] else "come least far from"
    return "\n".join(
        [
            f"Inputs that {matching} the observations: medians, and 95% intervals",
            *(f"  {name:{width}}  {words}" for name, words in input_words(summary).items()),
            "What would be observed with those inputs",
            *(
                f"  {name:{width}}  {estimate_text(e)}; observed {e['observed']:g}"
                for name, e in summary["outputs"].items()
            ),
        ]
    )
