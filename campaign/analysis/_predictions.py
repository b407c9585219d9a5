"""What the surrogate says about given inputs, as named columns."""

import numpy as np
from threadpoolctl import threadpool_limits

from campaign.common import Floats, InputError
from campaign.config import ParameterSpace, Response
from campaign.surrogate import Surrogate


def prediction_columns(
    model: Surrogate,
    space: ParameterSpace,
    response: Response,
    natural: Floats,
    *,
    level: float = 0.95,
) -> dict[str, Floats]:
    """Columns (m,) for the rows of `natural` (m, d), which the caller has checked are in range.

    `mean`, `standard_error` (of the mean), `noise_sd` (of one run), and `low` and `high`, which
    hold a new run with probability `level`, are on the scale of the response. A log response adds
    `natural_median`, `natural_low` and `natural_high`, in the output's own units.
    """
    check_level(level)
    points = np.clip(space.encode(natural), 0.0, 1.0)
    with threadpool_limits(1):
        mean, variance, noise = model.predict(points)
        low, high = model.distribution(points).quantiles([(1 - level) / 2, (1 + level) / 2])
    columns = {
        "mean": mean,
        "standard_error": np.sqrt(variance),
        "noise_sd": np.sqrt(noise),
        "low": low,
        "high": high,
    }
    if response.transform == "log":
        with np.errstate(over="ignore"):
            for name, source in (("median", "mean"), ("low", "low"), ("high", "high")):
                columns[f"natural_{name}"] = np.exp(columns[source])
    return columns


def check_level(level: float) -> None:
    if not 0 < level < 1:
        raise InputError(f"the level is a probability such as 0.95, not {level!r}")
