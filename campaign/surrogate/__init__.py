"""Statistical models of a simulator. Arrays in, arrays out."""

from campaign.surrogate._basis import Basis
from campaign.surrogate._checked import ModelName, fit_model
from campaign.surrogate._correction import Outcomes
from campaign.surrogate._kernels import KERNELS, Kernel
from campaign.surrogate._kriging import Surface
from campaign.surrogate._protocols import Criterion, Focus, Function, Prediction, Screen, Surrogate
from campaign.surrogate._public import HetGP, surrogate_of
from campaign.surrogate._run_distribution import RunDistribution, Support
from campaign.surrogate._sites import MAX_SITES, check_points, site_numbers
from campaign.surrogate._threads import one_thread

__all__ = [
    "KERNELS",
    "MAX_SITES",
    "Basis",
    "Criterion",
    "Focus",
    "Function",
    "HetGP",
    "Kernel",
    "ModelName",
    "Outcomes",
    "Prediction",
    "RunDistribution",
    "Screen",
    "Support",
    "Surface",
    "Surrogate",
    "check_points",
    "fit_model",
    "one_thread",
    "site_numbers",
    "surrogate_of",
]
