"""Where to run next: space filling, batch search and backtracking. Arrays in, arrays out."""

from campaign.design._batch import MAX_BATCH, Batch, Search, choose_batch
from campaign.design._calibration import CalibrationGoal, Observed
from campaign.design._goals import Goal, MapGoal
from campaign.design._optimum import OptimumGoal
from campaign.design._public import propose_batch
from campaign.design._sampler import TRUSTED_LENGTH
from campaign.design._space_filling import initial_design, sequential_maximin
from campaign.design._threshold import ThresholdGoal

__all__ = [
    "MAX_BATCH",
    "TRUSTED_LENGTH",
    "Batch",
    "CalibrationGoal",
    "Goal",
    "MapGoal",
    "Observed",
    "OptimumGoal",
    "Search",
    "ThresholdGoal",
    "choose_batch",
    "initial_design",
    "propose_batch",
    "sequential_maximin",
]
