"""Reasons not to believe a posterior, in words."""

import numpy as np

from campaign.calibration._evidence import Evidence, Replica
from campaign.calibration._matched import Matched
from campaign.common import Floats, number
from campaign.outputs import Domain

_CHANCE = 0.003  # of so bad a misfit, below which nothing matches: three standard deviations
_USELESS = 4.0  # times the measurements' own variance: no discrepancy excuses so great a misfit
UNCONVERGED = (
    "The sampler has not converged: its chains have not left where they started. The posterior "
    "may be a thin ridge, and its intervals are rough."
)


def mismatch(evidence: Evidence, points: Floats, replicas: list[Replica]) -> str | None:
    """Why the measurements are implausible at even the best of some draws, if they are."""
    pairs = zip(evidence.matched, replicas, strict=True)
    why = _beyond_chance(evidence, points) or next(
        filter(None, (_useless(*p) for p in pairs)), None
    )
    where = "" if evidence.domain.everywhere else ", where runs succeed"
    return why and f"No inputs within these ranges match the observations{where}. {why}"


def _beyond_chance(evidence: Evidence, points: Floats) -> str | None:
    if (chances := evidence.chance_of_worse(points)).max() >= _CHANCE:
        return None
    misses = np.abs(evidence.misses(points[[chances.argmax()]])[0])
    rows = [(each.observed, k) for each in evidence.matched for k in range(len(each))]
    seen, row = rows[misses.argmax()]
    when = "" if seen.times is None else f" at {seen.when(seen.times[row])}"
    cure = ", or let `sd` and `discrepancy` be auto" * (seen.times is not None)
    return (
        f"At the best, {seen.name}{when} is {number(misses.max(), digits=2)} standard deviations "
        "away. The intervals then show only where the misfit is least, and are not to be "
        f"trusted. Check the units, the ranges and the model{cure}."
    )


def _useless(matched: Matched, replica: Replica) -> str | None:
    """Errors of unknown size can explain anything, so a misfit is set against the data's spread."""
    seen = matched.observed
    values, runs, measured = map(matched.working, (seen.values, replica.runs, replica.measured))
    errors = np.median(np.mean((measured - runs) ** 2, axis=1))
    misfit, spread = np.mean((values - np.median(runs, axis=0)) ** 2), values.var()
    spread += runs.var(axis=0).mean()
    if (seen.has_discrepancy or seen.learns_sd) and min(misfit, errors) > _USELESS * spread > 0:
        return (
            f"The model is far further from {seen.name} than a flat line is, so the intervals mean "
            "little. Check the units, the times and the ranges."
        )
    return None


def better_outside(
    evidence: Evidence, points: Floats, prior: Floats, success: Domain
) -> str | None:
    if evidence.domain.everywhere or success.everywhere:
        return None
    logs = evidence.log_fit(prior)
    if (
        success.holds(prior[[logs.argmax()]])[0]
        or logs.max() < evidence.log_fit(points).max() + 0.5
    ):
        return None
    return "The observations seem to be matched better where runs fail."
