"""What the surrogate says about given inputs, as named columns."""

import numpy as np
from threadpoolctl import threadpool_limits

from campaign.common import Floats, InputError
from campaign.config import to_response
from campaign.state import Campaign
from campaign.surrogate import Surrogate


def prediction_columns(
    model: Surrogate, campaign: Campaign, natural: Floats, *, level: float = 0.95
) -> dict[str, Floats]:
    """Columns (m,) for the rows of `natural` (m, d), which the caller has checked are in range.

    `mean`, `standard_error` (of the mean), `noise_sd` (of one run), and `low` and `high`, which
    hold a new run with probability `level`, are on the scale of the response. A log response adds
    `natural_median`, `natural_low` and `natural_high`, in the output's own units.
    """
    check_level(level)
    points = np.clip(campaign.settings.space.encode(natural), 0.0, 1.0)
    with threadpool_limits(1):
        mean, variance, noise = model.predict(points)
        levels = [0.5, (1 - level) / 2, (1 + level) / 2]
        median, low, high = model.distribution(points).quantiles(levels)
    columns = {
        "mean": mean,
        "standard_error": np.sqrt(variance),
        "noise_sd": np.sqrt(noise),
        "low": low,
        "high": high,
    }
    if campaign.settings.response.transform == "log":
        for name, values in (("median", median), ("low", low), ("high", high)):
            columns[f"natural_{name}"] = to_output(campaign, values)
    return columns


def to_output(campaign: Campaign, responses: Floats) -> Floats:
    """In the output's own units. The value that stands for log 0 is 0 again."""
    raw, response = campaign.training_outputs(), campaign.settings.response
    if response.transform == "none":
        return responses
    with np.errstate(over="ignore"):
        return np.where(
            np.isin(responses, to_response(raw, response)[raw == 0]), 0.0, np.exp(responses)
        )


def check_level(level: float) -> None:
    if not 0 < level < 1:
        raise InputError(f"the level is a probability such as 0.95, not {level!r}")
