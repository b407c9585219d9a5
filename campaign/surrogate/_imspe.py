"""The integrated variance of the mean (IMSPE), and what a batch of further runs takes off it.

Runs at Z, with noise r relative to the scale tau^2, lower IMSPE by tau^2 times

    gain = tr(S^-1 Q),    S = cov(Z, Z) + diag r(Z),    Q = the integral of cov(Z, x) cov(x, Z),

where cov is the posterior covariance over tau^2. No outputs enter, so runs that are still in
flight count exactly as finished ones do.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.linalg import lapack

from campaign.common import Floats, Ints
from campaign.surrogate._covariance_integrals import ClosedForm, CovarianceIntegrals, Quadrature
from campaign.surrogate._posterior import Posterior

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


class RunNoise(Protocol):
    """The variance of one run, relative to the scale of the process that it observes."""

    def __call__(self, X: Floats) -> Floats: ...

    def with_gradient(self, X: Floats) -> tuple[Floats, Floats]: ...


class Gains:
    """The algebra for one process. Setting up takes O(n^3), and m points then take O(m n^2)."""

    def __init__(self, process: Posterior, noise: RunNoise) -> None:
        self.process, self._noise = process, noise
        self.integrals: CovarianceIntegrals = ClosedForm(self.process)
        if self._lost_to_rounding():
            self.integrals = Quadrature(self.process)
        self._variance = self.integrals.integrated_variance()

    def imspe(self, gain: float = 0.0) -> float:
        """IMSPE after runs of this gain."""
        return float(self.process.scale * max(self._variance - gain, 0.0))

    def points(self, Z: Floats, replicates: Ints | int = 1) -> Points:
        """Each row stands for the mean of `replicates` runs."""
        V = self.process.whiten(self.process.correlation(Z, self.process.sites))
        noise = self._noise(Z) / replicates
        return Points(Z, noise, V, *self.integrals.factors(Z, V))

    def between(self, a: Points, b: Points) -> tuple[Floats, Floats]:
        """cov and Q between two sets of points. Put the larger first."""
        cov = self.process.correlation(b.Z, a.Z).T - a.V @ b.V.T
        return cov, self.integrals.direct(b.Z, a.Z).T + a.A @ b.B.T + a.B @ b.A.T

    def alone(self, a: Points) -> tuple[Floats, Floats]:
        """The diagonals of S and Q, whose ratio is the gain of one run."""
        S = np.maximum(1 - np.vecdot(a.V, a.V), 0) + a.noise
        return S, self.integrals.direct_diagonal(a.Z) + 2 * np.vecdot(a.A, a.B)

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
        process, p = self.process, len(made.points)
        k = process.correlation(Z, process.sites)
        V = process.whiten(k)
        noise, noise_slopes = self._noise.with_gradient(Z)
        factors, pullback = self.integrals.differentiable_factors(Z, V)
        runs = self.extend(made, Points(Z, noise, V, *factors))
        every, T = runs.points, runs.whitener
        P = T[p:, p:].T @ T[p:]
        G = P @ runs.Q @ T.T @ T
        gradient, by_V = pullback(P, every.Z, every.A, every.R)
        gradient += process.gradient(Z, process.sites, process.unwhiten(by_V + 2 * G @ every.V) * k)
        gradient -= process.gradient(Z, every.Z, 2 * G * process.correlation(Z, every.Z))
        gradient -= G[:, p:].diagonal()[:, None] * noise_slopes
        return joint_gain(T[p:], runs.Q), gradient

    def _lost_to_rounding(self) -> bool:
        """Tries the closed form at scattered points, and at the quietest sites, its worst case."""
        sites = self.process.sites
        scattered = np.random.default_rng(0).random((_PROBES, sites.shape[1]))
        quietest = np.argsort(self._noise(sites), kind="stable")[:_PROBES]
        probes = self.points(np.vstack([scattered, sites[quietest]]))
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


class ProcessCriterion:
    """The `Criterion` of one process."""

    def __init__(self, algebra: Gains, made: Runs) -> None:
        self.algebra, self.made = algebra, made

    @classmethod
    def of(cls, algebra: Gains) -> "ProcessCriterion":
        return cls(algebra, algebra.runs(algebra.process.sites[:0]))

    @property
    def lengths(self) -> Floats:
        """The correlation lengths, from the kernel's curvature over a short step."""
        process = self.algebra.process
        d, h = len(process.theta), 0.01
        c = process.correlation(h * np.eye(d), np.zeros((1, d))).ravel()
        return np.asarray(h / np.sqrt(np.maximum(2 * (1 - c), (h / 10) ** 2)))

    @property
    def gain(self) -> float:
        return self.made.gain

    def imspe(self, gain: float = 0.0) -> float:
        return self.algebra.imspe(self.made.gain + gain)

    def given(self, points: Floats, replicates: int = 1) -> "ProcessCriterion":
        if not len(points):
            return self
        sites, counts = np.unique(points, axis=0, return_counts=True)
        new = self.algebra.points(sites, replicates * counts)
        return ProcessCriterion(self.algebra, self.algebra.extend(self.made, new))

    def gains(self, batches: Sequence[Floats]) -> Floats:
        """The points that the batches share are prepared once."""
        sites, index = np.unique(np.vstack(batches), axis=0, return_inverse=True)
        points, p = self.algebra.points(sites), len(self.made.points)
        every = self.algebra.extend(self.made, points)
        gains = []
        for batch in index.reshape(len(batches), -1):
            used, replicates = np.unique(batch, return_counts=True)
            block = np.ix_(*[np.append(np.arange(p), p + used)] * 2)
            S = every.S[block]
            S[p:, p:] -= np.diag(points.noise[used] * (1 - 1 / replicates))
            gains.append(joint_gain(inverse_root(S)[p:], every.Q[block]))
        return np.array(gains)

    def gain_and_gradient(self, points: Floats) -> tuple[float, Floats]:
        return self.algebra.gain_and_gradient(points, self.made)

    def screen(self, candidates: Floats) -> "ProcessScreen":
        return ProcessScreen.of(self, self.algebra.points(candidates))


@dataclass(frozen=True)
class ProcessScreen:
    """The `Screen` of one process: candidates, with their cov and Q against the runs made."""

    criterion: ProcessCriterion
    _points: Points
    _cov: Floats
    _Q: Floats
    _own_S: Floats
    _own_Q: Floats
    """Each candidate's own S and Q, given the runs made."""

    @classmethod
    def of(cls, criterion: ProcessCriterion, points: Points) -> "ProcessScreen":
        against = criterion.algebra.between(points, criterion.made.points)
        return cls(criterion, points, *against, *criterion.algebra.alone(points))._conditioned(0)

    @property
    def candidates(self) -> Floats:
        return self._points.Z

    def gains(self) -> Floats:
        return self._own_Q / np.maximum(self._own_S, self._points.noise)

    def slopes(self) -> Floats:
        return self._own_Q / self._points.noise

    def given(self, points: Floats, *, as_candidates: bool = False) -> "ProcessScreen":
        algebra, made = self.criterion.algebra, self.criterion.made
        new = algebra.points(points)
        criterion = ProcessCriterion(algebra, algebra.extend(made, new))
        if as_candidates:
            return ProcessScreen.of(criterion, self._points + new)
        cov, Q = algebra.between(self._points, new)
        wider = replace(
            self, criterion=criterion, _cov=np.hstack([self._cov, cov]), _Q=np.hstack([self._Q, Q])
        )
        return wider._conditioned(len(made.points))

    def _conditioned(self, p: int) -> "ProcessScreen":
        """Conditions the candidates on the runs made from the p-th on.

        Whitened, those runs are independent of each other and of the earlier ones, and each takes
        its loading times its own covariance function off a candidate's.
        """
        made = self.criterion.made
        earlier, later = made.whitener[:p], made.whitener[p:]
        loadings, spread = self._cov @ later.T, made.Q @ later.T
        overlaps = self._Q @ later.T - self._cov @ (earlier.T @ (earlier @ spread))
        return replace(
            self,
            _own_S=self._own_S - np.vecdot(loadings, loadings),
            _own_Q=self._own_Q + np.vecdot(loadings, loadings @ (later @ spread) - 2 * overlaps),
        )
