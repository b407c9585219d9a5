"""Where to run next: space filling, batch search and backtracking. Arrays in, arrays out."""

from campaign.design._batch import MAX_BATCH, Batch, Chooser, Search, Strategy, choose_batch
from campaign.design._improvement import Improvement
from campaign.design._knowledge import Knowledge
from campaign.design._peaks import Peaks
from campaign.design._region import Region
from campaign.design._scatter import all_over, around
from campaign.design._space_filling import initial_design, sequential_maximin
from campaign.design._thrift import (
    FEWEST_BATCHES,
    Purse,
    cheap_filling,
    initial_levels,
    thrifty_batch,
)

__all__ = [
    "FEWEST_BATCHES",
    "MAX_BATCH",
    "Batch",
    "Chooser",
    "Improvement",
    "Knowledge",
    "Peaks",
    "Purse",
    "Region",
    "Search",
    "Strategy",
    "all_over",
    "around",
    "cheap_filling",
    "choose_batch",
    "initial_design",
    "initial_levels",
    "sequential_maximin",
    "thrifty_batch",
]
