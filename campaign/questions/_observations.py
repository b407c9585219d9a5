"""Observations, and how likely they are at each point.

They are taken to be one run of the simulator, plus independent errors.
"""

import functools
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from campaign.common import CampaignError, Floats, InputError, did_you_mean
from campaign.config import Observation, Settings
from campaign.outputs import Emulator, Output
from campaign.questions._predictions import check_value

# An observation this many standard deviations above zero has nearly normal errors in its log.
_CLEAR_OF_ZERO = 4.0
# A good fit must not outweigh the runs that failed. So the log likelihood falls by up to this much
# where the belief that runs succeed is less than this.
_RULED_OUT, _POSSIBLE = 1e9, 0.05
_FEWEST_RUNS = 20  # that have every output, to tell how the outputs' noise is correlated
_SHRINKAGE = 0.02  # of those correlations, which keeps two copies of one output from being singular


def chosen_observations(
    settings: Settings, given: Mapping[str, Mapping[str, float]] | None, output: str | None
) -> dict[str, Observation]:
    """Those that are `given`, or else the configuration's; and of those, only that of `output`."""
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


class Evidence:
    def __init__(self, emulator: Emulator, observations: Mapping[str, Observation]) -> None:
        self.outputs, self._values, self._sds = list[Output](), list[float](), list[float]()
        for name, seen in observations.items():
            output = emulator.output(name)
            output = output if seen.value > _CLEAR_OF_ZERO * seen.sd else output.unlogged
            if len(output.sites) < 2:
                raise CampaignError(
                    f"{emulator.recipe.source}: too few runs have a value of {name}"
                )
            self.outputs.append(output)
            self._values.append(float(output.scale.to_model(seen.value)))
            self._sds.append(seen.sd / seen.value if output.scale.log else seen.sd)

    def moments(self, points: Floats) -> tuple[Floats, Floats]:
        """(m, k) the observations less their predictions, and (m, k, k) the covariance of that."""
        mean, variance, noise = np.transpose(
            [o.model.predict(points) for o in self.outputs], (1, 2, 0)
        )
        sd = np.sqrt(variance + noise)
        own = np.diag(np.square(self._sds))
        covariances = sd[:, :, None] * self._correlation * sd[:, None] + own
        return self._values - mean, covariances

    def misfit(self, points: Floats) -> tuple[Floats, Floats]:
        """(m,) the squared Mahalanobis distance of the observations, and their log density."""
        errors, covariances = self.moments(points)
        distances = np.vecdot(errors, np.linalg.solve(covariances, errors[:, :, None])[:, :, 0])
        return distances, -(distances + np.linalg.slogdet(covariances)[1]) / 2

    def log_likelihood(self, points: Floats) -> Floats:
        """What was observed is a run that gave every output, so it was not made where runs fail."""
        found = self.misfit(points)[1]
        for domain in {output.domain for output in self.outputs if not output.domain.everywhere}:
            found += np.log(domain.chance(points) + 1e-300)
            found -= _RULED_OUT * np.maximum(1 - domain.belief(points) / _POSSIBLE, 0)
        return found

    @cached_property
    def _correlation(self) -> Floats:
        """Outputs of one run share its luck. If ignored, that would count as evidence twice."""
        shared = functools.reduce(np.intersect1d, (o.rows for o in self.outputs))
        identity = np.eye(len(self.outputs))
        if len(shared) < _FEWEST_RUNS:
            return identity
        errors = [
            o.checks.left_out.runs.standardised[np.isin(o.rows, shared)] for o in self.outputs
        ]
        z = np.clip(errors, -4, 4)
        z /= np.linalg.norm(z, axis=1, keepdims=True) + 1e-300
        return np.where(identity, 1.0, (1 - _SHRINKAGE) * z @ z.T)
