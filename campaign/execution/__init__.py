"""The coordinator, which keeps the workers supplied with runs and stores their results."""

from campaign.execution._run import Request, run_campaign

__all__ = ["Request", "run_campaign"]
