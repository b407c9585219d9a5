"""How the variance of a surrogate's mean or noise is shared among the inputs."""

from campaign.sensitivity._distribution import MOST_LEVELS, input_distribution
from campaign.sensitivity._series_indices import SeriesSensitivity, series_sensitivity
from campaign.sensitivity._surfaces import (
    Method,
    Sensitivity,
    SurfaceSensitivity,
    analyse,
    mean_indices,
)

__all__ = [
    "MOST_LEVELS",
    "Method",
    "Sensitivity",
    "SeriesSensitivity",
    "SurfaceSensitivity",
    "analyse",
    "input_distribution",
    "mean_indices",
    "series_sensitivity",
]
