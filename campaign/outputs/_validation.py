"""How well the surrogate predicts runs that it has not seen."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from campaign.common import Floats, Ints
from campaign.gp import one_thread, site_numbers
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


@dataclass(frozen=True)
class Forecasts:
    """Each batch as it was predicted before it ran: a test that nothing was tuned to."""

    runs: Predicted
    batches: Ints
    """(N,) batch number of each run."""

    def groups(self, *, least: int = 1) -> list[tuple[int, int, Predicted]]:
        """First batch, last batch and runs, of neighbouring batches joined to `least` runs."""
        spans: list[tuple[int, int]] = []
        held = least
        for number, count in zip(*np.unique(self.batches, return_counts=True), strict=True):
            first, held = (int(number), 0) if held >= least else (spans.pop()[0], held)
            spans.append((first, int(number)))
            held += int(count)
        if held < least and len(spans) > 1:
            spans[-2:] = [(spans[-2][0], spans[-1][1])]
        return [
            (a, b, self.runs.take(np.flatnonzero((self.batches >= a) & (self.batches <= b))))
            for a, b in spans
        ]


@dataclass(frozen=True)
class Checks:
    """A surrogate beside the runs X (N, d) and y (N,) that it was fitted to."""

    model: Surrogate
    X: Floats
    y: Floats

    @cached_property
    def left_out(self) -> LeftOut:
        with one_thread():
            return leave_sites_out(self.model, self.X, self.y)

    @cached_property
    def site_noise(self) -> Floats:
        return self.model.noise(self.model.sites)

    @property
    def informative(self) -> bool:
        """Whether the surrogate predicts a site that it has not seen better than an average.

        Fitted to pure noise, it seems to explain up to about 6 / N of the variance of N runs.
        Where every possible site has been run, there is none to predict, and replicates judge.
        """
        explained = 1 - self.noise_at_runs if self.exhaustive else self.left_out.explained
        return max(explained, self.left_out.explained) >= max(0.02, 6 / len(self.y))

    @property
    def exhaustive(self) -> bool:
        """Whether the inputs take only so many values, and all of them have been replicated."""
        return bool((self.model.replicates > 1).sum() >= self.model.space.size and np.ptp(self.y))

    @property
    def noise_at_runs(self) -> float:
        """The share of the variance of these runs that is noise, and so beyond prediction."""
        noise = np.average(self.site_noise, weights=self.model.replicates)
        return min(float(noise / self.y.var()), 1.0)
