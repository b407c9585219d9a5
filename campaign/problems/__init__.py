"""Benchmark simulators, for a configuration's `simulator.function: campaign.problems:NAME`."""

from campaign.problems._toys import toy1d, toy2d

__all__ = ["toy1d", "toy2d"]
