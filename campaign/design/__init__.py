"""Where to run next: space filling, batch search and backtracking. Arrays in, arrays out."""

from campaign.design._batch import MAX_BATCH, Batch, Search, choose_batch
from campaign.design._goals import MapGoal
from campaign.design._public import propose_batch
from campaign.design._space_filling import initial_design, sequential_maximin

__all__ = [
    "MAX_BATCH",
    "Batch",
    "MapGoal",
    "Search",
    "choose_batch",
    "initial_design",
    "propose_batch",
    "sequential_maximin",
]
