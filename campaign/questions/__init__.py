"""What a scientist asks. Each `Question` has a module, which aims runs at it and answers it."""

from campaign.questions._calibration import Calibration
from campaign.questions._decisions import Conditions, Decision, Tradeoff, optimum_question
from campaign.questions._forecasts import predictions
from campaign.questions._goals import conditions_for, goal_question, held_for, tradeoff_question
from campaign.questions._index_tables import sensitivity_text
from campaign.questions._inputs import input_grid, slice_points
from campaign.questions._map import Map
from campaign.questions._optimum import Optimum
from campaign.questions._predictions import check_level, prediction_columns
from campaign.questions._question import Question
from campaign.questions._run_spread import USUAL_QUANTILES, RunSpread
from campaign.questions._scenarios import Comparison
from campaign.questions._series_tables import series_summary, series_text
from campaign.questions._threshold import Threshold

__all__ = [
    "USUAL_QUANTILES",
    "Calibration",
    "Comparison",
    "Conditions",
    "Decision",
    "Map",
    "Optimum",
    "Question",
    "RunSpread",
    "Threshold",
    "Tradeoff",
    "check_level",
    "conditions_for",
    "goal_question",
    "held_for",
    "input_grid",
    "optimum_question",
    "prediction_columns",
    "predictions",
    "sensitivity_text",
    "series_summary",
    "series_text",
    "slice_points",
    "tradeoff_question",
]
