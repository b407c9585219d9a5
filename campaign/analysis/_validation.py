"""How well the surrogate predicts runs that it has not seen."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from campaign.common import Floats, Ints
from campaign.gp import site_numbers
from campaign.models import Surrogate

LEVEL = 0.95


@dataclass(frozen=True)
class Predicted:
    """Runs beside the normal predictions that were made of them. All are (N,)."""

    observed: Floats
    mean: Floats
    variance: Floats
    """Of one run, noise included."""

    def __len__(self) -> int:
        return len(self.observed)

    def take(self, rows: Ints) -> "Predicted":
        return Predicted(self.observed[rows], self.mean[rows], self.variance[rows])

    @property
    def standardised(self) -> Floats:
        return (self.observed - self.mean) / np.sqrt(self.variance)

    @property
    def rmse(self) -> float:
        return math.sqrt(np.mean((self.observed - self.mean) ** 2))

    @property
    def expected_rmse(self) -> float:
        """The error that the predictions themselves led one to expect."""
        return math.sqrt(np.mean(self.variance))

    @property
    def score(self) -> float:
        """The mean of -(y - mean)^2 / variance - log variance: a proper score, higher is better."""
        return float(np.mean(-(self.standardised**2) - np.log(self.variance)))

    def coverage(self, level: float = LEVEL) -> float:
        """The share of runs inside their central interval."""
        return float(np.mean(np.abs(self.standardised) <= ndtri(0.5 + level / 2)))


@dataclass(frozen=True)
class LeftOut:
    """Each site predicted from all the others, at the fitted hyperparameters and noise."""

    runs: Predicted
    sites: Predicted
    """The same for the mean of each site's runs."""
    explained: float
    """The share of the variance of runs that is predicted: 1 - MSE / Var y; 0 for constant y."""


def leave_sites_out(model: Surrogate, X: Floats, y: Floats) -> LeftOut:
    """X (N, d) and y (N,) are the runs that `model` was fitted to."""
    p, site = model.leave_sites_out(), site_numbers(X)
    runs = Predicted(y, p.mean[site], (p.variance + p.noise)[site])
    sites = Predicted(
        np.bincount(site, y) / model.replicates, p.mean, p.variance + p.noise / model.replicates
    )
    return LeftOut(runs, sites, 1 - runs.rmse**2 / float(y.var()) if np.ptp(y) else 0.0)
