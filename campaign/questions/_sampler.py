"""Draws from a posterior over the inputs, by emcee (Foreman-Mackey et al. 2013)."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import logsumexp

from campaign.common import Floats
from campaign.space import Space, even_points

TRUSTED_LENGTH = 25  # autocorrelation times, in a chain that can be taken to have converged
_POINTS = 2**13  # over the whole space, among which the walkers start
_WALKERS = 128  # many, so that each mode has some, and since predictions are cheaper in bulk
_SETTLING_ROUNDS, _SETTLING_STEPS = 3, 25  # after each, walkers that are stuck are moved
_STEPS, _MOST_ROUNDS = 100, 30  # between looks at the chain, and those looks
_STUCK = 10.0  # in log density below the best, plus one for each input: too far to be by chance
_KEPT_STEPS = 32  # of each walker, which make about 4,000 draws
_CENTRES = 256  # of the mixture from which jumps are proposed


class Sample(NamedTuple):
    points: Floats
    """(m, d) draws from the posterior, thinned until they are nearly independent."""
    length: float
    """In autocorrelation times of the slowest input."""
    effective_draws: float


class Sampler:
    """Walkers move in the space's latent coordinates, less any that an equality decides."""

    def __init__(self, space: Space, log_likelihood: Callable[[Floats], Floats], seed: int) -> None:
        self._latent, self._log_likelihood = space.latent, log_likelihood
        self._rng = np.random.default_rng(seed)
        uniform = even_points(Space.unit_cube(space.dimensions), _POINTS, seed)
        starts = self._latent.draw(uniform)[:, self._latent.spanning]
        keys = log_likelihood(self._points(starts)) + self._rng.gumbel(size=_POINTS)
        self._walkers = starts[np.argsort(-keys)[: max(_WALKERS, 4 * space.dimensions)]]
        self._visited = starts[:0]
        for _ in range(_SETTLING_ROUNDS):
            self._settle()

    @property
    def rough(self) -> Floats:
        """(m, d) points that the walkers visited as they settled: enough to aim runs by."""
        return self._points(self._visited)

    def sample(self) -> Sample:
        """Until the chain is long enough, or for as long as can be afforded."""
        chain, at = self._ensemble(), self._walkers
        for _ in range(_MOST_ROUNDS):
            at = chain.run_mcmc(at, _STEPS, skip_initial_state_check=True)
            with np.errstate(invalid="ignore"):  # a walker that never moved
                slowest = float(np.nan_to_num(chain.get_autocorr_time(tol=0), nan=np.inf).max())
            if (length := chain.iteration / max(slowest, 1)) >= TRUSTED_LENGTH:
                break
        kept = chain.get_chain(flat=True, thin=max(chain.iteration // _KEPT_STEPS, 1))
        return Sample(self._points(kept), length, length * len(self._walkers))

    def _settle(self) -> None:
        chain = self._ensemble()
        state = chain.run_mcmc(self._walkers, _SETTLING_STEPS, skip_initial_state_check=True)
        logs = chain.get_log_prob(flat=True, discard=5, thin=2)
        visited = chain.get_chain(flat=True, discard=5, thin=2)
        least = logs.max() - _STUCK - visited.shape[1]
        self._walkers, self._visited = state.coords, visited[logs >= least]
        stuck = state.log_prob < least
        self._walkers[stuck] = self._rng.choice(self._visited, stuck.sum())

    def _ensemble(self) -> Any:
        """Moves by whole differences between walkers, and jumps, carry them between modes."""
        import emcee  # slow to import

        moves = [
            (emcee.moves.DEMove(), 0.3),
            (emcee.moves.DEMove(gamma0=1.0), 0.05),
            (emcee.moves.StretchMove(), 0.15),
        ]
        if len(distinct := np.unique(self._visited, axis=0)) >= _WALKERS:
            moves.append((emcee.moves.MHMove(_Jumps(distinct, self._rng)), 0.5))
        chain = emcee.EnsembleSampler(
            *self._walkers.shape, self._log_density, moves=moves, vectorize=True
        )
        chain.random_state = np.random.RandomState(self._rng.integers(2**32)).get_state()
        return chain

    def _points(self, walkers: Floats) -> Floats:
        return self._latent.points(self._latent.spanned(walkers))

    def _log_density(self, walkers: Floats) -> Floats:
        z = self._latent.spanned(walkers)
        found = self._latent.log_density(z)
        if (inside := np.isfinite(found)).any():
            found[inside] += self._log_likelihood(self._latent.points(z[inside]))
        return found


class _Jumps:
    """Proposes points from a mixture of normals, each shaped like the posterior near its centre.

    Small steps take hundreds of moves to go along a thin, curved ridge. A jump takes one.
    """

    def __init__(self, visited: Floats, rng: np.random.Generator) -> None:
        m, d = visited.shape
        self._centres, scale = rng.choice(visited, _CENTRES), visited.std(axis=0) + 1e-9
        neighbours = min(max(d * d, 5 * d, 15), m)
        _, rows = KDTree(visited / scale).query(self._centres / scale, neighbours)
        near = visited[rows] - self._centres[:, None]
        covariances = near.mT @ near / rows.shape[1] + np.diag((1e-3 * scale) ** 2)
        self._roots = np.linalg.cholesky(covariances)
        self._whiteners = np.linalg.inv(self._roots)
        self._log_sizes = np.log(self._roots.diagonal(axis1=1, axis2=2)).sum(axis=1)

    def __call__(self, walkers: Floats, random: np.random.RandomState) -> tuple[Floats, Floats]:
        """The proposals, and the log of Hastings's ratio."""
        picked, normal = random.randint(_CENTRES, size=len(walkers)), random.randn(*walkers.shape)
        proposed = self._centres[picked] + np.vecdot(self._roots[picked], normal[:, None])
        return proposed, self._log_density(walkers) - self._log_density(proposed)

    def _log_density(self, points: Floats) -> Floats:
        z = (points - self._centres[:, None]) @ self._whiteners.mT
        return np.asarray(logsumexp(-np.vecdot(z, z) / 2 - self._log_sizes[:, None], axis=0))
