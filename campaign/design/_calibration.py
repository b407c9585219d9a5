"""The goal of finding the inputs that could have produced some observations."""

import functools
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from campaign.common import Floats
from campaign.design._goals import even_points
from campaign.space import Box, Space
from campaign.surrogate import Criterion, Focus, Surrogate

_POINTS = 2**13  # over the whole space, among which the walkers start
_WALKERS = 128  # many, so that each mode has some, and since predictions are cheaper in bulk
_ROUND = 100  # steps between looks at the chain
_SETTLING_ROUNDS = 2  # after each, walkers that are stuck in a poor place are moved
_MOST_ROUNDS = 30  # which take about a minute with a thousand sites
TRUSTED_LENGTH = 25  # autocorrelation times, in a chain that can be taken to have converged
_STUCK = 10.0  # in log density below the best, plus one for each input: too far to be by chance
_KEPT_STEPS = 32  # of each walker, which make about 4,000 draws
_FOCUS = 2**10  # draws at which the design weighs the variance


class Observed(NamedTuple):
    """One observation and its standard deviation, on the scale of its output's surrogate."""

    model: Surrogate
    value: float
    sd: float


class Sample(NamedTuple):
    points: Floats
    """(m, d) draws from the posterior, thinned until they are nearly independent."""
    length: float
    """In autocorrelation times of the slowest input."""
    effective_draws: float


@dataclass(frozen=True)
class CalibrationGoal:
    """The observations are taken to be one run of the simulator, plus independent errors."""

    observed: Sequence[Observed]
    correlation: Floats
    """Between the outputs' departures from their predictions."""
    space: Space

    @cached_property
    def criterion(self) -> Criterion:
        """Weighs each output's variance by the posterior, as a share of all that blurs it."""
        points, covariances = self._focus
        weights = 1 / covariances.diagonal(axis1=1, axis2=2) / len(points)
        parts = (
            o.model.criterion(Focus(points, w))
            for o, w in zip(self.observed, weights.T, strict=True)
        )
        return functools.reduce(operator.add, parts)

    @property
    def error(self) -> float:
        """The surrogate's standard error as a share of the whole, in the worst output."""
        points, covariances = self._focus
        variances = np.column_stack([o.model.predict(points).variance for o in self.observed])
        return float(
            np.sqrt((variances / covariances.diagonal(axis1=1, axis2=2)).mean(axis=0).max())
        )

    def moments(self, points: Floats) -> tuple[Floats, Floats]:
        """(m, k) the observations less their predictions, and (m, k, k) the covariance of that."""
        mean, variance, noise = np.transpose(
            [o.model.predict(points) for o in self.observed], (1, 2, 0)
        )
        sd = np.sqrt(variance + noise)
        own = np.diag([o.sd**2 for o in self.observed])
        return [o.value for o in self.observed] - mean, sd[:, :, None] * self.correlation * sd[
            :, None
        ] + own

    def misfit(self, points: Floats) -> tuple[Floats, Floats]:
        """(m,) the squared Mahalanobis distance of the observations, and their log density."""
        errors, covariances = self.moments(points)
        distances = np.vecdot(errors, np.linalg.solve(covariances, errors[:, :, None])[:, :, 0])
        return distances, -(distances + np.linalg.slogdet(covariances)[1]) / 2

    def sample(self, rounds: int = _MOST_ROUNDS) -> Sample:
        """By emcee (Foreman-Mackey et al. 2013), until the chain is long enough or `rounds` end.

        Walkers move among the uniform numbers that the space turns into points, where the prior
        is flat.
        """
        import emcee  # slow to import

        d, seed = self.space.dimensions, len(self.observed[0].model.sites)
        rng, walkers = np.random.default_rng(seed), max(_WALKERS, 4 * d)
        # Moves by whole differences between walkers carry them from one mode to another.
        moves = [
            (emcee.moves.DEMove(), 0.6),
            (emcee.moves.DEMove(gamma0=1.0), 0.1),
            (emcee.moves.StretchMove(), 0.3),
        ]
        sampler = emcee.EnsembleSampler(walkers, d, self._log_density, moves=moves, vectorize=True)
        sampler.random_state = np.random.RandomState(seed).get_state()
        uniform = even_points(Box.unit_cube(d), _POINTS, seed)
        at = uniform[np.argsort(-self._log_density(uniform) - rng.gumbel(size=_POINTS))[:walkers]]
        for _ in range(_SETTLING_ROUNDS):
            state = sampler.run_mcmc(at, _ROUND, store=False, skip_initial_state_check=True)
            at, stuck = state.coords, state.log_prob < state.log_prob.max() - _STUCK - d
            at[stuck] = at[rng.choice(np.flatnonzero(~stuck), stuck.sum())]
            at = np.clip(at + 1e-6 * rng.standard_normal(at.shape), 0, 1)
        for _ in range(rounds):
            at = sampler.run_mcmc(at, _ROUND, skip_initial_state_check=True)
            with np.errstate(invalid="ignore"):  # a walker that never moved
                slowest = float(np.nan_to_num(sampler.get_autocorr_time(tol=0), nan=np.inf).max())
            if (length := sampler.iteration / max(slowest, 1)) >= TRUSTED_LENGTH:
                break
        kept = sampler.get_chain(flat=True, thin=max(sampler.iteration // _KEPT_STEPS, 1))
        return Sample(self.space.sample(kept), length, length * walkers)

    def _log_density(self, uniform: Floats) -> Floats:
        inside = (np.abs(uniform - 0.5) <= 0.5).all(axis=1)
        found = np.full(len(uniform), -np.inf)
        if inside.any():
            found[inside] = self.misfit(self.space.sample(uniform[inside]))[1]
        return found

    @cached_property
    def _focus(self) -> tuple[Floats, Floats]:
        """A design needs only to know roughly where the posterior is, so one round will do."""
        points = self.sample(rounds=1).points
        points = points[:: max(len(points) // _FOCUS, 1)]
        return points, self.moments(points)[1]
