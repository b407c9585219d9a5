"""The integrated variance of the mean (IMSPE), and what a batch of further runs takes off it.

Runs at Z, with noise r relative to the scale tau^2, lower IMSPE by tau^2 times

    gain = tr(S^-1 Q),    S = cov(Z, Z) + diag r(Z),    Q = the integral of cov(Z, x) cov(x, Z),

where cov is the posterior covariance over tau^2. No outputs enter, so runs that are still in
flight count exactly as finished ones do.
"""

import weakref
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import lapack
from threadpoolctl import threadpool_limits

from campaign._arrays import Floats, Ints
from campaign.surrogate._overlaps import Basis, ClosedForm, Overlaps, Quadrature

if TYPE_CHECKING:
    from campaign.surrogate._hetgp import HetGP

# The closed form is used while a typical gain is this many times its worst rounding error.
_MARGIN = 1e3
_PROBES = 32


@dataclass(frozen=True)
class Points:
    """Points Z (m, d), with all that S and Q need of each alone: see `Overlaps` for A, B and R."""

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


class Criterion:
    """Gains under one model. Setting up takes O(n^3), and m points then take O(m n^2)."""

    def __init__(self, model: "HetGP") -> None:
        self._model = weakref.proxy(model)  # or the cache would keep every model alive
        root, _ = lapack.dtrtri(np.tril(model._cholesky), lower=True)
        self.basis = Basis(model._kernel, model.lengthscales, model.sites, root)
        self.overlaps: Overlaps = ClosedForm(self.basis)
        if self._lost_to_rounding():
            self.overlaps = Quadrature(self.basis)
        self._variance = self.overlaps.integrated_variance()

    def imspe(self, gain: float = 0.0) -> float:
        """IMSPE after runs of this gain."""
        return float(self._model._scale * max(self._variance - gain, 0.0))

    def points(self, Z: Floats, replicates: Ints | int = 1) -> Points:
        """Each row stands for the mean of `replicates` runs."""
        V = self.basis.whiten(self.basis.correlation(Z, self.basis.sites))
        noise = self._model._noise(Z) / self._model._scale / replicates
        return Points(Z, noise, V, *self.overlaps.factors(Z, V))

    def between(self, a: Points, b: Points) -> tuple[Floats, Floats]:
        """cov and Q between two sets of points. Put the larger first."""
        cov = self.basis.correlation(b.Z, a.Z).T - a.V @ b.V.T
        return cov, self.overlaps.direct(b.Z, a.Z).T + a.A @ b.B.T + a.B @ b.A.T

    def alone(self, a: Points) -> tuple[Floats, Floats]:
        """The diagonals of S and Q, whose ratio is the gain of one run."""
        S = np.maximum(1 - np.vecdot(a.V, a.V), 0) + a.noise
        return S, self.overlaps.direct_diagonal(a.Z) + 2 * np.vecdot(a.A, a.B)

    def runs(self, Z: Floats) -> Runs:
        """One run at each row of Z, which may have none. Repeated rows cost nothing."""
        points = self.points(*np.unique(Z, axis=0, return_counts=True))
        cov, Q = self.between(points, points)
        S = cov + np.diag(points.noise)
        return Runs(points, S, Q, inverse_root(S))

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

    def gain_and_gradient(self, Z: Floats, made: Runs) -> tuple[float, Floats]:
        """What runs at Z (m, d) add to the gain of `made`, and its gradient (m, d).

        Going backwards from d gain / dQ = S^-1 and d gain / dS = -G, with G = S^-1 Q S^-1, gives
        all m d derivatives for the price of one value.
        """
        basis, p = self.basis, len(made.points)
        k = basis.correlation(Z, basis.sites)
        V = basis.whiten(k)
        noise, noise_slopes = self._model._relative_noise(Z)
        factors, pullback = self.overlaps.differentiable_factors(Z, V)
        runs = self.extend(made, Points(Z, noise, V, *factors))
        every, T = runs.points, runs.whitener
        P = T[p:, p:].T @ T[p:]
        G = P @ runs.Q @ T.T @ T
        gradient, by_V = pullback(P, every.Z, every.A, every.R)
        gradient += basis.gradient(Z, basis.sites, basis.unwhiten(by_V + 2 * G @ every.V) * k)
        gradient -= basis.gradient(Z, every.Z, 2 * G * basis.correlation(Z, every.Z))
        gradient -= G[:, p:].diagonal()[:, None] * noise_slopes
        return joint_gain(T[p:], runs.Q), gradient

    def _lost_to_rounding(self) -> bool:
        """Tries the closed form at scattered points, and at the quietest sites, its worst case."""
        sites = self.basis.sites
        scattered = np.random.default_rng(0).random((_PROBES, sites.shape[1]))
        quietest = np.argsort(self._model._site_noise, kind="stable")[:_PROBES]
        probes = self.points(np.vstack([scattered, sites[quietest]]))
        S, Q = self.alone(probes)
        terms = self.overlaps.direct_diagonal(probes.Z) * (1 + np.vecdot(probes.A, probes.A))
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


_CRITERIA: "weakref.WeakKeyDictionary[HetGP, Criterion]" = weakref.WeakKeyDictionary()


def criterion_of(model: "HetGP") -> Criterion:
    """Made once for a model, and freed with it. One thread makes it the same on every call."""
    if model not in _CRITERIA:
        with threadpool_limits(1):
            _CRITERIA[model] = Criterion(model)
    return _CRITERIA[model]


def imspe(model: "HetGP", points: Floats | None = None) -> float:
    """The model's IMSPE, after one more run at each row of `points`."""
    criterion = criterion_of(model)
    return criterion.imspe(0.0 if points is None else criterion.runs(points).gain)
