"""The coordinator, which keeps the workers supplied with runs and stores their results."""

from campaign.execution._progress import narrating_to_caller
from campaign.execution._run import Request, conduct_campaign, run_campaign

__all__ = ["Request", "conduct_campaign", "narrating_to_caller", "run_campaign"]
