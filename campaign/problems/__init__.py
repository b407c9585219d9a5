"""Benchmark simulators, for a configuration's `simulator.function: campaign.problems:NAME`."""

from campaign.problems._assemble import assemble_to_order
from campaign.problems._ocean import ocean_oxygen
from campaign.problems._toys import toy1d, toy2d

__all__ = ["assemble_to_order", "ocean_oxygen", "toy1d", "toy2d"]
