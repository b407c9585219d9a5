"""From the settings to a goal, with a surrogate for each output that it needs."""

from collections.abc import Mapping

import numpy as np

from campaign.common import CampaignError, Floats
from campaign.config import Observation, Threshold
from campaign.design import CalibrationGoal, Goal, MapGoal, Observed, OptimumGoal, ThresholdGoal
from campaign.gp import site_numbers
from campaign.models import Surrogate
from campaign.planning._training import fit_surrogate, training_data
from campaign.state import Campaign

# An observation this many standard deviations above zero has nearly normal errors in its log.
_CLEAR_OF_ZERO = 4.0
_FEWEST_RUNS = 20  # that have every output, to tell how the outputs' noise is correlated
_SHRINKAGE = 0.02  # of those correlations, which keeps two copies of one output from being singular


def goal_of(campaign: Campaign, model: Surrogate) -> Goal:
    """`model` is the surrogate of the campaign's response."""
    settings = campaign.settings
    match settings.design.goal:
        case Threshold(threshold=level):
            return ThresholdGoal(model, settings.space, settings.response.level(level))
        case "maximize" | "minimize" as way:
            return OptimumGoal(model, settings.space, 1 if way == "maximize" else -1)
        case "calibrate":
            return calibration_goal(campaign, model, settings.observations)
    return MapGoal(model)


def calibration_goal(
    campaign: Campaign, model: Surrogate, observations: Mapping[str, Observation]
) -> CalibrationGoal:
    observed, errors = [], []
    for name, seen in observations.items():
        about = observed_campaign(campaign, name, seen)
        if len({tuple(run.inputs.values()) for run in about.training_runs()}) < 2:
            raise CampaignError(f"{campaign.settings.store}: too few runs have a value of {name}")
        own = model if about is campaign else fit_surrogate(about)
        response = about.settings.response
        sd = seen.sd / seen.value if response.transform == "log" else seen.sd
        observed.append(Observed(own, response.level(seen.value), sd))
        errors.append(_standardised_errors(about, own))
    return CalibrationGoal(observed, _correlation(errors), campaign.settings.space)


def observed_campaign(campaign: Campaign, name: str, seen: Observation) -> Campaign:
    """With the observed output as its response. An observation near zero has no use for a log."""
    if name == campaign.settings.response.output and seen.value <= _CLEAR_OF_ZERO * seen.sd:
        return campaign.about(campaign.settings.response.model_copy(update={"transform": "none"}))
    return campaign.about_output(name)


def _standardised_errors(campaign: Campaign, model: Surrogate) -> dict[int, float]:
    """Of each run, by its id, when its site is left out."""
    (X, y), (mean, variance, noise) = training_data(campaign), model.leave_sites_out()
    site = site_numbers(X)
    errors = (y - mean[site]) / np.sqrt((variance + noise)[site] + 1e-300)
    return {run.id: e for run, e in zip(campaign.training_runs(), errors.tolist(), strict=True)}


def _correlation(errors: list[dict[int, float]]) -> Floats:
    """Outputs of one run share its luck. Were that ignored, it would count as evidence twice."""
    shared, identity = sorted(set.intersection(*map(set, errors))), np.eye(len(errors))
    if len(shared) < _FEWEST_RUNS:
        return identity
    z = np.clip([[each[run] for run in shared] for each in errors], -4, 4)
    z /= np.linalg.norm(z, axis=1, keepdims=True) + 1e-300
    return np.where(identity, 1.0, (1 - _SHRINKAGE) * z @ z.T)
