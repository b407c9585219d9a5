"""From finished runs to a surrogate."""

from collections.abc import Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from campaign.common import CampaignError, Floats
from campaign.config import ParameterSpace, to_response
from campaign.state import Campaign, refuse_unusable_runs
from campaign.store import Run
from campaign.surrogate import HetGP, Surrogate, surrogate_of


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


def fit_surrogate(campaign: Campaign) -> Surrogate:
    """Fits every training run, starting from the campaign's last fit."""
    settings, (points, responses) = campaign.settings, training_data(campaign)
    if not len(responses):
        raise CampaignError(f"{settings.store}: no run has finished yet")
    try:
        with threadpool_limits(1):  # more threads would make results depend on the launcher
            start = campaign.ledger.warm_start
            return surrogate_of(
                HetGP.fit(points, responses, settings.surrogate.kernel, start=start)
            )
    except ValueError as error:
        raise CampaignError(f"{settings.store}: cannot fit: {error}") from None
