"""Draws from a posterior over the inputs, by sequential Monte Carlo (Del Moral et al. 2006).

A population starts as the prior, and the likelihood is brought in by small powers. So it stays
diverse however sharp the posterior is, and each separate solution keeps its share. Its moves are
Crank-Nicolson steps within a mixture that is fitted to the other half of the population, and jumps
between the parts of that mixture.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from campaign.calibration._mixtures import Mixture, log_sum, picked
from campaign.common import Floats, Function, Ints, counted
from campaign.space import Space, even_points

_PARTICLES, _FIRST = 2**10, 2**12  # and the points of the prior that they are drawn from
_KEPT = 0.4  # the share of the population that each rise of the power leaves effective
_STAGES, _MOVES, _LOOSE = 120, 12, 0.5  # moves in a stage end once correlations fall to this
_SWEEPS, _MOST_GAP, _SETTLED = 10, 24, 0.25  # the same, for the draws that are kept
_PATCHED = 8  # inputs, up to which a mixture of many small parts is tried
_UNRELATED = 0.3  # a correlation of the first draws with the last, beyond which chains are stuck
_ACCEPTANCE = 0.3


class Sample(NamedTuple):
    normals: Floats
    """(m, d) the draws, as standard normals of the prior. Those of one chain are in a row."""
    effective_draws: float
    converged: bool


class _State(NamedTuple):
    z: Floats
    prior: Floats
    old: Floats
    new: Floats
    """The log likelihoods that it is moving from, and to."""

    def take(self, rows: Ints) -> "_State":
        return _State(*(column[rows] for column in self))

    def density(self, power: float) -> Floats:
        return self.prior + self.old + power * (self.new - self.old)


def next_power(logs: Floats, most: float, kept: float) -> float:
    """The greatest, up to `most`, at which weights exp(power logs) leave a share effective."""

    def enough(power: float) -> bool:
        weights = softmax(power * logs)
        return bool(weights @ weights * kept * len(logs) <= 1)

    if enough(most):
        return most
    low, high = np.log(most) - 45, np.log(most)
    for _ in range(20):
        middle = (low + high) / 2
        low, high = (middle, high) if enough(np.exp(middle)) else (low, middle)
    return float(np.exp(low))


class Sampler:
    """It moves among the normal quantiles of the inputs, less any that an equality decides."""

    def __init__(self, space: Space, seed: int) -> None:
        self._latent, self._rng = space.latent, np.random.default_rng(seed)
        uniform = even_points(Space.unit_cube(space.dimensions), _FIRST, seed)
        z = ndtri(self._latent.draw(uniform)[:, self._latent.spanning].clip(1e-12, 1 - 1e-12))
        self._old: Function | None = None
        self._new: Function | None = None
        self._state, self._step, self._arrived = self._at(z), 0.5, True
        self.passed: list[Floats] = []
        """The points at each stage on the way in."""

    @property
    def points(self) -> Floats:
        return self.points_of(self._state.z)

    def points_of(self, normals: Floats) -> Floats:
        return self._latent.points(self._latent.spanned(ndtr(normals)))

    def move_to(self, log_likelihood: Function) -> None:
        """From the prior, or from the posterior of the likelihood before."""
        self._old, self._new, power = self._new, log_likelihood, 0.0
        self._state = self._state._replace(old=self._state.new, new=log_likelihood(self.points))
        for stage in range(_STAGES):
            ratios, size = self._state.new - self._state.old, len(self._state.z)
            rise = next_power(ratios, 1 - power, _KEPT * _PARTICLES / size)
            self._arrived = rise == 1 - power
            rise = 1 - power if stage == _STAGES - 1 else rise
            places = (np.arange(_PARTICLES) + self._rng.random()) / _PARTICLES
            rows = np.searchsorted(np.cumsum(softmax(rise * ratios)), places).clip(max=size - 1)
            power, self._state = power + rise, self._state.take(rows)
            if self._arrived or stage == _STAGES - 1:
                break
            self._state = self._walked(self._state, power, _MOVES, _LOOSE)
            self.passed.append(self.points)
        self._old, self._state = None, self._state._replace(old=0 * self._state.old)
        self._state = self._walked(self._state, 1.0, _MOVES, _LOOSE)

    def loosened(self, power: float) -> Floats:
        """Points near the posterior, as if the likelihood had only this power."""
        state = self._state
        for _ in range(2):
            state = self._walked(state, power, _MOVES // 2, 0.0)
        return self.points_of(state.z)

    def sample(self) -> Sample:
        """Each particle goes on as a chain. They have converged if they forget their starts."""
        found, last = self._chains(self._state)
        return found if found.converged or not self._arrived else self._chains(last)[0]

    def _chains(self, start: _State) -> tuple[Sample, _State]:
        states = [start]
        for _ in counted("drawing from the posterior", range(_SWEEPS)):
            states.append(self._walked(states[-1], 1.0, _MOST_GAP, _SETTLED))
        lagged = float(np.mean(list(map(_correlation, states, states[1:]))))
        first, last = states[0], states[-1]
        spreads = (_tamed(last.z).std(axis=0) + 1e-300) / (_tamed(first.z).std(axis=0) + 1e-300)
        steady = np.abs(np.log(spreads)).max() < np.log(1.5)
        effective = _SWEEPS * (1 - lagged) / (1 + lagged) * _PARTICLES
        distinct = len(np.unique(last.z, axis=0))
        sample = Sample(
            np.stack([state.z for state in states[1:]], axis=1).reshape(-1, last.z.shape[1]),
            max(min(effective, _SWEEPS * distinct), 1),
            bool(self._arrived and steady and _correlation(first, last) < _UNRELATED),
        )
        return sample, last

    def _at(self, z: Floats) -> _State:
        uniform = self._latent.spanned(ndtr(z))
        prior, logs = self._latent.log_density(uniform) - np.vecdot(z, z) / 2, np.zeros((2, len(z)))
        if (inside := np.isfinite(prior)).any():
            points = self._latent.points(uniform[inside])
            for row, function in zip(logs, (self._old, self._new), strict=True):
                row[inside] = function(points) if function else 0.0
        return _State(z, prior, *logs)

    def _walked(self, start: _State, power: float, moves: int, loose: float) -> _State:
        halves, state = np.split(np.arange(_PARTICLES), 2), start
        guides = [
            self._guide(start.z[other], start.z[own]) for own, other in (halves, halves[::-1])
        ]
        pairs = list(zip(guides, halves, strict=True))
        logs = [guide.logs(start.z[rows]) for guide, rows in pairs]
        for move in range(moves):
            kinds = self._rng.integers(5, size=_PARTICLES)
            steps = np.array([1, 1, self._step, self._step, self._step / 5])[kinds]
            z = [
                self._proposed(guide, state.z[rows], own, steps[rows], kinds[rows] < 2)
                for (guide, rows), own in zip(pairs, logs, strict=True)
            ]
            tried, after = self._at(np.vstack(z)), list(map(Mixture.logs, guides, z))
            odds = np.concatenate(
                [log_sum(a) - log_sum(b) for a, b in zip(logs, after, strict=True)]
            )
            odds += tried.density(power) - state.density(power)
            taken = np.log(self._rng.random(_PARTICLES)) < odds
            state = _State(
                *(np.where(taken, a.T, b.T).T for a, b in zip(tried, state, strict=True))
            )
            logs = [
                np.where(taken[rows, None], a, b)
                for rows, a, b in zip(halves, after, logs, strict=True)
            ]
            rate = taken[(kinds == 2) | (kinds == 3)].mean()
            self._step = float(np.clip(self._step * np.exp(2 * (rate - _ACCEPTANCE)), 1e-4, 0.95))
            if move and _correlation(start, state) < loose:
                break
        return state

    def _guide(self, z: Floats, others: Floats) -> Mixture:
        """Fitted to some points, with a wide part for the tails. `others` choose its kind."""
        z, found = np.unique(z, axis=0), []
        if len(z) > 2 * z.shape[1] + 2:
            found.append(Mixture.fit(z, (1, 2, 4, 8), self._rng))
            found += [Mixture.patches(z, self._rng)] if z.shape[1] <= _PATCHED else []
        else:
            found.append(Mixture(np.ones(1), z[:1], np.diag(z.var(axis=0) + 1e-12)[None]))
        plain = found[0]
        found = [
            Mixture(
                np.append(0.9 * each.weights, 0.1 * plain.weights),
                np.vstack([each.means, plain.means]),
                np.vstack([each.covariances, (1 + 3 / np.sqrt(z.shape[1])) * plain.covariances]),
            )
            for each in found
        ]
        return max(found, key=lambda each: each.log_density(others).mean() - len(each.means) / 1e3)

    def _proposed(
        self, guide: Mixture, z: Floats, logs: Floats, steps: Floats, jumps: np.ndarray
    ) -> Floats:
        """Each move leaves the guide's own density as it is."""
        parts = picked(np.where(jumps[:, None], np.log(guide.weights), logs), self._rng)
        means, fresh = guide.means[parts], guide.deviations(parts, self._rng)
        return np.asarray(
            means + np.sqrt(1 - steps**2)[:, None] * (z - means) + steps[:, None] * fresh
        )


def _tamed(columns: Floats) -> Floats:
    """A few strays, too few to move an interval, must not decide a spread or a correlation."""
    return np.asarray(np.clip(columns, *np.quantile(columns, [0.01, 0.99], axis=0)))


def _correlation(before: _State, after: _State) -> float:
    """The greatest, of any input or the likelihood. It is 1 for a population that is one point."""
    a, b = (_tamed(np.column_stack([state.z, state.new])) for state in (before, after))
    a, b = a - a.mean(axis=0), b - b.mean(axis=0)
    sizes = np.linalg.norm(a, axis=0) * np.linalg.norm(b, axis=0)
    found = np.vecdot(a.T, b.T) / (sizes + 1e-300)
    return 1.0 if (np.ptp(after.z, axis=0) == 0).any() else float(max(found.max(), 0))
