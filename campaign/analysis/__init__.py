"""From a fitted campaign to answers: predictions, sensitivity and validation."""

from campaign.analysis._cautions import cautions
from campaign.analysis._fitted import Fitted
from campaign.analysis._inputs import (
    Fix,
    checked_points,
    held_values,
    input_distribution,
    to_natural,
)
from campaign.analysis._intervals import Interval, interval
from campaign.analysis._piles import Extreme, extremes
from campaign.analysis._predictions import check_level, prediction_columns, to_output
from campaign.analysis._run_checks import run_cautions
from campaign.analysis._sensitivity import Method, Sensitivity, SurfaceSensitivity, mean_indices
from campaign.analysis._sobol import sobol_points
from campaign.analysis._summaries import sensitivity_summary, sensitivity_text, validation_summary
from campaign.analysis._validation import LEVEL, site_of_each

__all__ = [
    "LEVEL",
    "Extreme",
    "Fitted",
    "Fix",
    "Interval",
    "Method",
    "Sensitivity",
    "SurfaceSensitivity",
    "cautions",
    "check_level",
    "checked_points",
    "extremes",
    "held_values",
    "input_distribution",
    "interval",
    "mean_indices",
    "prediction_columns",
    "run_cautions",
    "sensitivity_summary",
    "sensitivity_text",
    "site_of_each",
    "sobol_points",
    "to_natural",
    "to_output",
    "validation_summary",
]
