"""The integrated variance of the mean (IMSPE), and what a batch of further runs takes off it.

Runs at Z, with noise r relative to the scale tau^2, lower IMSPE by tau^2 times

    gain = tr(S^-1 Q),    S = cov(Z, Z) + diag r(Z),    Q = the integral of cov(Z, x) cov(x, Z),

where cov is the posterior covariance over tau^2. No outputs enter, so runs that are still in
flight count exactly as finished ones do.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from campaign.common import Floats, Function, Ints
from campaign.gp._covariance_integrals import ClosedForm, CovarianceIntegrals, Quadrature
from campaign.gp._posterior import Posterior

# The closed form is used while a typical gain is this many times its worst rounding error.
_MARGIN = 1e3
_PROBES = 32  # points at which that is tried: enough for a steady average


@dataclass(frozen=True)
class Points:
    """Points Z (m, d), with what S and Q need of each. `CovarianceIntegrals` has A, B and R."""

    Z: Floats
    noise: Floats
    V: Floats
    A: Floats
    B: Floats
    R: Floats

    def __len__(self) -> int:
        return len(self.Z)

    def __getitem__(self, rows: Ints | slice) -> "Points":
        return Points(*(array[rows] for array in vars(self).values()))

    def __add__(self, other: "Points") -> "Points":
        if not len(self):
            return other
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Points(*map(np.concatenate, pairs))


@dataclass(frozen=True)
class Runs:
    """Runs that count as made, with their S and Q."""

    points: Points
    S: Floats
    Q: Floats
    whitener: Floats
    """The inverse of the Cholesky factor of S."""

    @cached_property
    def gain(self) -> float:
        return joint_gain(self.whitener, self.Q)


class Gains:
    """The algebra for one process. Setting up takes O(n^3), and m points then take O(m n^2)."""

    def __init__(self, process: Posterior, integrals: CovarianceIntegrals) -> None:
        self.process, self.integrals = process, integrals
        self.variance = integrals.integrated_variance()
        """IMSPE over the scale."""

    @classmethod
    def over_the_cube(cls, process: Posterior, noise: Function) -> "Gains":
        """In closed form, unless rounding spoils that. `noise` is relative to the scale."""
        exact = cls(process, ClosedForm(process))
        return cls(process, Quadrature(process)) if exact._lost_to_rounding(noise) else exact

    def points(self, Z: Floats, noise: Floats) -> Points:
        V = self.process.whiten(self.process.correlation(Z, self.process.sites))
        return Points(Z, noise, V, *self.integrals.factors(Z, V))

    def between(self, a: Points, b: Points) -> tuple[Floats, Floats]:
        """cov and Q between two sets of points. Put the larger first."""
        cov = self.process.correlation(b.Z, a.Z).T - a.V @ b.V.T
        return cov, self.integrals.direct(b.Z, a.Z).T + a.A @ b.B.T + a.B @ b.A.T

    def alone(self, a: Points) -> tuple[Floats, Floats]:
        """The diagonals of S and Q, whose ratio is the gain of one run."""
        S = np.maximum(self.process.covariance.diagonal(a.Z) - np.vecdot(a.V, a.V), 0) + a.noise
        return S, self.integrals.direct_diagonal(a.Z) + 2 * np.vecdot(a.A, a.B)

    def no_runs(self) -> Runs:
        return Runs(self.points(self.process.sites[:0], np.empty(0)), *np.empty((3, 0, 0)))

    def extend(self, made: Runs, new: Points) -> Runs:
        """`made`, followed by a run at each new point."""
        points, p = made.points + new, len(made.points)
        S, Q, T = np.zeros((3, len(points), len(points)))
        for whole, old, columns in zip(
            (S, Q), (made.S, made.Q), self.between(points, new), strict=True
        ):
            whole[:p, :p], whole[:, p:], whole[p:, :p] = old, columns, columns[:p].T
        S[p:, p:] += np.diag(new.noise)
        T[:p, :p], loadings = made.whitener, made.whitener @ S[:p, p:]
        T[p:, p:] = inverse_root(S[p:, p:] - loadings.T @ loadings)
        T[p:, :p] = -T[p:, p:] @ loadings.T @ made.whitener
        return Runs(points, S, Q, T)

    def batch_gains(self, made: Runs, points: Points, batches: Ints) -> Floats:
        """What each batch adds to the gain of `made`. A batch is a row of indices into `points`."""
        every, p, gains = self.extend(made, points), len(made.points), []
        for batch in batches:
            used, replicates = np.unique(batch, return_counts=True)
            block = np.ix_(*[np.append(np.arange(p), p + used)] * 2)
            S = every.S[block]
            S[p:, p:] -= np.diag(points.noise[used] * (1 - 1 / replicates))
            gains.append(joint_gain(inverse_root(S)[p:], every.Q[block]))
        return np.array(gains)

    def gain_and_gradient(
        self, Z: Floats, noise: Floats, made: Runs
    ) -> tuple[float, Floats, Floats]:
        """What runs at Z add to the gain of `made`, and its derivatives in Z and in their noise.

        Going backwards from d gain / dQ = S^-1 and d gain / dS = -G, with G = S^-1 Q S^-1, gives
        all the derivatives for the price of one value.
        """
        process, p = self.process, len(made.points)
        k = process.correlation(Z, process.sites)
        V = process.whiten(k)
        factors, pullback = self.integrals.differentiable_factors(Z, V)
        runs = self.extend(made, Points(Z, noise, V, *factors))
        every, T, slopes = runs.points, runs.whitener, process.covariance.gradient
        P = T[p:, p:].T @ T[p:]
        G = P @ runs.Q @ T.T @ T
        gradient, by_V = pullback(P, every.Z, every.A, every.R)
        gradient += slopes(Z, process.sites, process.unwhiten(by_V + 2 * G @ every.V), k)
        gradient -= slopes(Z, every.Z, 2 * G, process.correlation(Z, every.Z))
        return joint_gain(T[p:], runs.Q), gradient, -G[:, p:].diagonal()

    def _lost_to_rounding(self, noise: Function) -> bool:
        """Tries the closed form at scattered points, and at the quietest sites, its worst case."""
        sites = self.process.sites
        scattered = np.random.default_rng(0).random((_PROBES, sites.shape[1]))
        quietest = np.argsort(noise(sites), kind="stable")[:_PROBES]
        Z = np.vstack([scattered, sites[quietest]])
        probes = self.points(Z, noise(Z))
        S, Q = self.alone(probes)
        terms = self.integrals.direct_diagonal(probes.Z) * (1 + np.vecdot(probes.A, probes.A))
        rounding = np.finfo(float).eps * terms / S
        return bool(np.mean((Q / S)[:_PROBES]) < _MARGIN * rounding.max())


def inverse_root(S: Floats) -> Floats:
    """T, lower triangular, with T S T' = I. S is lifted if rounding has left it indefinite."""
    if not len(S):
        return S
    root, failed = lapack.dpotrf(S, lower=True)
    if failed:
        lift = 2 * abs(np.linalg.eigvalsh(S)[0]) + len(S) * np.finfo(float).eps
        root = np.linalg.cholesky(S + lift * np.eye(len(S)))
    return np.asarray(lapack.dtrtri(root, lower=True)[0])


def joint_gain(T: Floats, Q: Floats) -> float:
    """tr(T Q T'). With the last rows of T alone, it is what the last runs add to the others."""
    return float(np.vdot(T @ Q, T))


@dataclass(frozen=True)
class Candidates:
    """Points, with their cov and Q against the runs made, and their own S and Q given those."""

    points: Points
    cov: Floats
    Q: Floats
    own_S: Floats
    own_Q: Floats

    @classmethod
    def of(cls, algebra: Gains, points: Points, made: Runs) -> "Candidates":
        against = algebra.between(points, made.points)
        return cls(points, *against, *algebra.alone(points))._conditioned(made, 0)

    def gains(self, replicates: int = 1) -> Floats:
        """What so many runs at each would add to the gain of the runs made."""
        spread = np.maximum(self.own_S, self.points.noise)
        return np.asarray(self.own_Q / (spread - self.points.noise * (1 - 1 / replicates)))

    def after(self, algebra: Gains, made: Runs) -> "Candidates":
        """`made` has the runs that they know of, followed by others."""
        p = self.cov.shape[1]
        cov, Q = algebra.between(self.points, made.points[p:])
        wider = replace(self, cov=np.hstack([self.cov, cov]), Q=np.hstack([self.Q, Q]))
        return wider._conditioned(made, p)

    def _conditioned(self, made: Runs, p: int) -> "Candidates":
        """Conditions the candidates on the runs made from the p-th on.

        Whitened, those runs are independent of each other and of the earlier ones, and each takes
        its loading times its own covariance function off a candidate's.
        """
        earlier, later = made.whitener[:p], made.whitener[p:]
        loadings, spread = self.cov @ later.T, made.Q @ later.T
        overlaps = self.Q @ later.T - self.cov @ (earlier.T @ (earlier @ spread))
        return replace(
            self,
            own_S=self.own_S - np.vecdot(loadings, loadings),
            own_Q=self.own_Q + np.vecdot(loadings, loadings @ (later @ spread) - 2 * overlaps),
        )
