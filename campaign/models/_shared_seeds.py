"""Runs that share a seed share some of their luck, as under common random numbers.

Each shared seed gets a smooth function of the inputs, its *luck*, which is taken off its runs
before the fit. What the seeds have in common cannot be told from the mean. So the mean is as
uncertain as an average of that many seeds, which Student's t describes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri, stdtrit

from campaign.common import Floats, Function, Ints
from campaign.gp import Posterior, Sites, site_numbers
from campaign.models._form import Form, FormPosterior

_MOST_SEEDS = 128  # beyond the most used, the luck of seeds averages out
_FITTED_SEEDS, _FITTED_RUNS, _MOST_RUNS = 24, 60, 400  # for the form, and for one seed's luck
_EVIDENCE = 3.0  # in log density, that the runs of a seed have anything in common


@dataclass(frozen=True)
class Luck:
    form: Form
    processes: Sequence[Posterior]
    shares: Floats
    """Of all the runs, for each seed."""
    spread: float
    of_runs: Floats

    @classmethod
    def find(cls, X: Floats, y: Floats, seeds: Ints, left_out: Floats) -> Self | None:
        """None unless two seeds or more are shared, and matter. `left_out` is for each site."""
        site, groups = site_numbers(X), shared_seeds(X, seeds)
        runs = np.bincount(site)[site]
        errors = y - np.where(runs > 1, np.bincount(site, y)[site] / runs, left_out[site])
        if len(groups) < 2 or not (spread := float(errors.std())) > 1e-9 * y.std():
            return None

        def sites(rows: Ints) -> Sites:
            ones = np.ones(len(rows), dtype=np.int64)
            return Sites(
                X[rows], ones, errors[rows] / spread, np.zeros(len(rows)), 0.0, 1.0, np.inf
            )

        sets = [sites(rows[:_FITTED_RUNS]) for rows in groups[:_FITTED_SEEDS]]
        evidence = FormPosterior.of(*sets)
        form, z = evidence.mode(Form.first(sets[0])), np.concatenate([s.means for s in sets])
        if evidence(form.vector)[0] > len(z) * (np.log(np.mean(z**2)) + 1) / 2 - _EVIDENCE:
            return None
        processes, of_runs = [], np.zeros(len(y))
        for rows in groups:
            data = sites(rows[:_MOST_RUNS])
            processes.append(form.posterior(data, np.ones(len(data))))
            rows = np.flatnonzero(seeds == seeds[rows[0]])
            of_runs[rows] = spread * processes[-1].mean(form.coordinates(X[rows]))
        shares = np.array([np.mean(seeds == seeds[rows[0]]) for rows in groups])
        return cls(form, processes, shares, spread, of_runs)

    def noise(self, X: Floats) -> Floats:
        """The variance of a new seed's luck."""
        return np.asarray(self._each(X) ** 2 @ self.shares / self.shares.sum())

    def variance(self, X: Floats) -> Floats:
        """Of a normal with the same 95% interval as the error that luck leaves in the mean."""
        wider = stdtrit(len(self.shares) - 1, 0.975) / ndtri(0.975)
        return np.asarray(wider**2 * self._each(X) ** 2 @ self.shares**2)

    def draws(self, count: int, rng: np.random.Generator) -> tuple[Function, Floats]:
        """Of that error, and of the factor by which so few seeds have misjudged their `noise`."""
        freedom = len(self.shares) - 1
        factors = freedom / rng.chisquare(freedom, count)
        t = rng.standard_normal((freedom + 1, count)) * np.sqrt(factors)
        return lambda X: self._each(X) @ (self.shares[:, None] * t), factors

    def _each(self, X: Floats) -> Floats:
        """(m, seeds) enlarged, since each seed had its part in the mean that it departs from."""
        A, seeds = self.form.coordinates(X), len(self.shares)
        each = np.transpose([process.mean(A) for process in self.processes])
        return np.asarray(self.spread * np.sqrt(seeds / (seeds - 1)) * each)


def shared_seeds(X: Floats, seeds: Ints) -> list[Ints]:
    """For each seed that is at three sites or more, a run at each. The most used is first."""
    values, counts = np.unique(seeds, return_counts=True)
    rng, site, groups = np.random.default_rng(0), site_numbers(X), []
    for k in np.argsort(-counts, kind="stable")[: min(_MOST_SEEDS, (counts >= 3).sum())]:
        rows = np.flatnonzero(seeds == values[k])
        groups.append(rng.permutation(rows[np.unique(site[rows], return_index=True)[1]]))
    return [rows for rows in groups if len(rows) >= 3]
