"""From finished runs to a surrogate."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from campaign.common import CampaignError, Floats, Ints, count, percent
from campaign.config import ParameterSpace, to_response
from campaign.models import Outcomes, Surrogate, fit_model
from campaign.state import Campaign, Derived, NewPart, refuse_unusable_runs
from campaign.store import Run


def training_data(campaign: Campaign) -> tuple[Floats, Floats]:
    """The training runs as (N, d) points in the unit cube and (N,) responses."""
    refuse_unusable_runs(campaign.ledger, campaign.settings)
    runs, settings = campaign.training_runs(), campaign.settings
    return unit_points(runs, settings.space), to_response(
        campaign.training_outputs(), settings.response
    )


def unit_points(runs: Sequence[Run], space: ParameterSpace) -> Floats:
    natural = np.array([space.site(run.inputs) for run in runs], dtype=float)
    return np.clip(space.encode(natural.reshape(len(runs), len(space.varied))), 0.0, 1.0)


def unexplored(campaign: Campaign, *, finished: bool = False) -> Iterator[tuple[NewPart, int]]:
    """The parts of a changed space that need runs, and how many: by those chosen, or `finished`."""
    history, left_out = campaign.history, ("excluded", "pending" if finished else "")
    if history.changed:
        runs = history.inside([run for run in campaign.ledger.runs if run.status not in left_out])
        yield from history.lacking(unit_points(runs, campaign.settings.space))


def forecast_runs(campaign: Campaign) -> tuple[Ints, Floats]:
    """Which training runs were forecast under today's response, and the values that they gave.

    The value that stands for log 0 falls as smaller outputs arrive. A zero is given the value
    that held when its batch was chosen, since that is what the forecast aimed at.
    """
    response, runs = campaign.settings.response, campaign.training_runs()
    raw = campaign.training_outputs()
    batches = np.array([run.batch for run in runs], dtype=np.int64)
    observed: Floats = np.array(to_response(raw, response)) if runs else raw
    for number in np.unique(batches[(raw == 0) & (batches > batches.min(initial=0))]):
        then = to_response(np.append(raw[batches < number], 0.0), response)[-1]
        observed[(batches == number) & (raw == 0)] = then
    comparable = {batch.number for batch in campaign.batches_with_valid(Derived.FORECASTS)}
    rows = np.flatnonzero(
        [math.isfinite(run.expected_mean) and run.batch in comparable for run in runs]
    )
    return rows, observed[rows]


def fit_surrogate(campaign: Campaign) -> Surrogate:
    """Fits every training run, starting from the campaign's last fit."""
    settings, (points, responses) = campaign.settings, training_data(campaign)
    if not len(responses):
        raise CampaignError(f"{settings.store}: no run has finished yet")
    try:
        return fit_model(
            points,
            responses,
            model=settings.surrogate.model,
            kernel=settings.surrogate.kernel,
            start=campaign.ledger.warm_start,
            outcomes=_outcomes(campaign),
            space=settings.space,
        )
    except ValueError as error:
        raise CampaignError(f"{settings.store}: cannot fit: {error}") from None


def _outcomes(campaign: Campaign) -> Outcomes:
    """Only forecasts by today's kind of model can tell how far to believe it."""
    runs, (rows, observed) = campaign.training_runs(), forecast_runs(campaign)
    alike = {batch.number for batch in campaign.batches_with_valid(Derived.FIT)}
    errors = observed - [runs[row].expected_mean for row in rows]
    variances = np.array([runs[row].own_variance for row in rows])
    usable = np.isfinite(variances) & np.isin([runs[row].batch for row in rows], list(alike))
    return Outcomes(rows[usable], errors[usable], variances[usable])


def growth_warning(campaign: Campaign) -> str:
    """Empty unless the space has changed, and part of it has too few finished runs."""
    for part, more in unexplored(campaign, finished=True):
        new = f"{percent(part.share)} of it is new, and" if part.earlier else "it"
        return (
            f"The space has changed: {new} needs {count(more, 'more run')} before the answers can "
            "be trusted. The next batches go there first; if the campaign has finished, raise "
            "`design.batches` or the budget."
        )
    return ""
