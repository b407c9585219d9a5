"""From a fitted campaign to answers: predictions, sensitivity and validation."""

from campaign.analysis._calibration import (
    Calibration,
    calibration_text,
    chosen_observations,
    input_words,
)
from campaign.analysis._cautions import cautions, serious_warnings
from campaign.analysis._fitted import Fitted
from campaign.analysis._inputs import (
    Fix,
    checked_points,
    held_values,
    input_distribution,
    input_grid,
    settings_words,
    slice_points,
    to_natural,
)
from campaign.analysis._intervals import Interval, estimate_text, interval, mean_band
from campaign.analysis._optimum import optimum_summary, optimum_text, place_words
from campaign.analysis._piles import Extreme, extremes
from campaign.analysis._predictions import check_level, check_value, prediction_columns, to_output
from campaign.analysis._run_checks import run_cautions
from campaign.analysis._sensitivity import Method, Sensitivity, SurfaceSensitivity, mean_indices
from campaign.analysis._series import Series
from campaign.analysis._series_indices import (
    SeriesSensitivity,
    series_sensitivity,
    series_summary,
    series_text,
)
from campaign.analysis._summaries import (
    sensitivity_summary,
    sensitivity_text,
    validation_summary,
    value_text,
)
from campaign.analysis._threshold import Contour, crossing_words, threshold_text
from campaign.analysis._validation import LEVEL

__all__ = [
    "LEVEL",
    "Calibration",
    "Contour",
    "Extreme",
    "Fitted",
    "Fix",
    "Interval",
    "Method",
    "Sensitivity",
    "Series",
    "SeriesSensitivity",
    "SurfaceSensitivity",
    "calibration_text",
    "cautions",
    "check_level",
    "check_value",
    "checked_points",
    "chosen_observations",
    "crossing_words",
    "estimate_text",
    "extremes",
    "held_values",
    "input_distribution",
    "input_grid",
    "input_words",
    "interval",
    "mean_band",
    "mean_indices",
    "optimum_summary",
    "optimum_text",
    "place_words",
    "prediction_columns",
    "run_cautions",
    "sensitivity_summary",
    "sensitivity_text",
    "series_sensitivity",
    "series_summary",
    "series_text",
    "serious_warnings",
    "settings_words",
    "slice_points",
    "threshold_text",
    "to_natural",
    "to_output",
    "validation_summary",
    "value_text",
]
