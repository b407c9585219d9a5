"""Statistical models of a simulator. Arrays in, arrays out."""

from campaign.surrogate._kernels import KERNELS, Kernel
from campaign.surrogate._kriging import Surface
from campaign.surrogate._protocols import Criterion, Function, Prediction, Screen, Surrogate
from campaign.surrogate._public import HetGP, surrogate_of
from campaign.surrogate._sites import MAX_SITES, check_points

__all__ = [
    "KERNELS",
    "MAX_SITES",
    "Criterion",
    "Function",
    "HetGP",
    "Kernel",
    "Prediction",
    "Screen",
    "Surface",
    "Surrogate",
    "check_points",
    "surrogate_of",
]
