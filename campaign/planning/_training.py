"""From finished runs to a surrogate."""

from collections.abc import Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from campaign._arrays import Floats
from campaign._errors import CampaignError
from campaign.config._response import to_response
from campaign.config._space import Space
from campaign.planning._campaign import Campaign
from campaign.store._ledger import Run
from campaign.surrogate._hetgp import HetGP


def training_runs(campaign: Campaign) -> list[Run]:
    """The runs that train the surrogate, in id order: never a failed or excluded one."""
    output = campaign.settings.response.output
    return [run for run in campaign.ledger.with_status("done") if output in run.outputs]


def training_data(campaign: Campaign) -> tuple[Floats, Floats]:
    """The training runs as (N, d) points in the unit cube and (N,) responses."""
    runs, response = training_runs(campaign), campaign.settings.response
    raw = np.array([run.outputs[response.output] for run in runs], dtype=float)
    return unit_points(runs, campaign.settings.space), to_response(raw, response) if runs else raw


def unit_points(runs: Sequence[Run], space: Space) -> Floats:
    natural = np.array([[run.inputs[name] for name in space.varied] for run in runs], dtype=float)
    return np.clip(space.encode(natural.reshape(len(runs), len(space.varied))), 0.0, 1.0)


def fit_surrogate(campaign: Campaign) -> HetGP:
    """Fits every training run, starting from the campaign's last fit."""
    points, responses = training_data(campaign)
    if not len(responses):
        raise CampaignError(f"{campaign.settings.store}: no run has finished yet")
    try:
        with threadpool_limits(1):  # more threads would make results depend on the launcher
            return HetGP.fit(
                points,
                responses,
                kernel=campaign.settings.surrogate.kernel,
                start=campaign.ledger.warm_start or None,
            )
    except ValueError as error:
        raise CampaignError(f"{campaign.settings.store}: cannot fit: {error}") from None
