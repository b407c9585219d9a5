"""Q(a, b), the integral over x of cov(a, x) cov(x, b), where cov is the posterior covariance.

Q has a closed form, but as a difference of numbers near 1 it has an absolute error near 1e-16,
and Q is of the order of the posterior variance squared. Where long lengthscales and little noise
leave nothing of it, quadrature takes over: that subtracts before it squares.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy.linalg import lapack
from scipy.special import roots_legendre

from campaign.common import Floats
from campaign.gp._covariances import Product
from campaign.gp._kernel_integrals import INTEGRALS
from campaign.gp._posterior import Posterior

_NODES = 4096  # the gain is within 8% for six inputs, and a batch still takes seconds
_NEGLIGIBLE = 1e-140  # keeps subnormal numbers, which are slow, out of matrix products


Factors = tuple[Floats, Floats, Floats]
Pullback = Callable[[Floats, Floats, Floats, Floats], tuple[Floats, Floats]]
"""Takes (P, points, A, R), where the points end with Z and P = df / dQ on the rows of Z, to
df / dZ at fixed V, and df / dV."""


class CovarianceIntegrals(ABC):
    """Q(a, b) = direct(a, b) + A(a) B(b)' + B(a) A(b)', for factors A and B of one point each.

    A third factor, R, is half the derivative of Q(a, a) in A(a).
    """

    @abstractmethod
    def integrated_variance(self) -> float:
        """The integral of cov(x, x)."""

    @abstractmethod
    def factors(self, Z: Floats, V: Floats) -> Factors:
        """A, B and R at Z (m, d), given V = c(Z, X) L^-T."""

    @abstractmethod
    def differentiable_factors(self, Z: Floats, V: Floats) -> tuple[Factors, Pullback]:
        """The same, with the way back from a derivative in Q."""

    @abstractmethod
    def direct(self, a: Floats, b: Floats) -> Floats:
        """The part of Q (len(a), len(b)) that does not pass through the sites."""

    @abstractmethod
    def direct_diagonal(self, Z: Floats) -> Floats:
        """The diagonal of direct(Z, Z)."""


class ClosedForm(CovarianceIntegrals):
    """With w the integral of c(a, x) c(x, b): A = c(Z, X) K^-1, B = A w(X, X) / 2 - w(Z, X)."""

    def __init__(self, process: Posterior) -> None:
        assert isinstance(process.covariance, Product)
        self._process, self._theta = process, process.covariance.theta
        self._integrals = INTEGRALS[process.covariance.kernel.name]
        self._sites = self._prepare(process.sites)
        self._W = self._integrals.symmetric_product(self._sites, self._theta)
        np.maximum(self._W, _NEGLIGIBLE, out=self._W)

    def integrated_variance(self) -> float:
        lower, _ = lapack.dlauum(self._process.inverse_root, lower=True)
        rows = 2 * np.vecdot(lower.T, self._W) - lower.diagonal() * self._W.diagonal()
        return 1 - float(rows.sum())

    def factors(self, Z: Floats, V: Floats) -> Factors:
        w = self._integrals.product(self._prepare(Z), self._sites, self._theta)
        return self._factors(V, w)

    def differentiable_factors(self, Z: Floats, V: Floats) -> tuple[Factors, Pullback]:
        prepared = self._prepare(Z)
        w, slopes = self._with_slopes(prepared, self._sites)

        def pullback(P: Floats, points: Floats, A: Floats, R: Floats) -> tuple[Floats, Floats]:
            v, v_slopes = self._with_slopes(prepared, self._prepare(points))
            by_points = np.vecdot(v_slopes, P * v) - np.vecdot(slopes, (P @ A) * w)
            return 2 * by_points.T, 2 * self._process.whiten(P @ R)

        return self._factors(V, w), pullback

    def direct(self, a: Floats, b: Floats) -> Floats:
        return self._integrals.product_matrix(a, b, self._theta)

    def direct_diagonal(self, Z: Floats) -> Floats:
        return self._integrals.diagonal(self._prepare(Z), self._theta)

    def _prepare(self, Z: Floats) -> Floats:
        return self._integrals.prepare(Z, self._theta)

    def _factors(self, V: Floats, w: Floats) -> Factors:
        A = self._process.unwhiten(V)
        product = A @ self._W
        return A, product / 2 - w, product - w

    def _with_slopes(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        slopes = np.empty((len(self._theta), a.shape[2], b.shape[2]))
        return self._integrals.product(a, b, self._theta, slopes), slopes


class Quadrature(CovarianceIntegrals):
    """With nodes T: A = cov(Z, T) and B = A diag(weights) / 2."""

    def __init__(self, process: Posterior, rule: tuple[Floats, Floats] | None = None) -> None:
        """`rule` has the nodes and their weights. Without one, the integral is over the cube."""
        self._process = process
        self._nodes, self._weights = rule or _rule(process.sites.shape[1])
        self._V = process.whiten(process.correlation(process.sites, self._nodes).T)

    def integrated_variance(self) -> float:
        prior = self._process.covariance.diagonal(self._nodes)
        return float(self._weights @ (prior - np.vecdot(self._V, self._V)))

    def factors(self, Z: Floats, V: Floats) -> Factors:
        return self.differentiable_factors(Z, V)[0]

    def differentiable_factors(self, Z: Floats, V: Floats) -> tuple[Factors, Pullback]:
        c = self._process.correlation(Z, self._nodes)
        A = c - V @ self._V.T

        def pullback(P: Floats, points: Floats, A: Floats, R: Floats) -> tuple[Floats, Floats]:
            by_covariance = 2 * P @ R
            by_V = -by_covariance @ self._V
            return self._process.covariance.gradient(Z, self._nodes, by_covariance, c), by_V

        R = A * self._weights
        return (A, R / 2, R), pullback

    def direct(self, a: Floats, b: Floats) -> Floats:
        return np.zeros((len(a), len(b)))

    def direct_diagonal(self, Z: Floats) -> Floats:
        return np.zeros(len(Z))


def _rule(d: int) -> tuple[Floats, Floats]:
    """Nodes and weights: Gauss-Legendre while that leaves five to an axis, then Sobol's points.

    Those are drawn towards the faces, where the variance is greatest and changes fastest.
    """
    order = min(512, int(_NODES ** (1 / d) + 1e-9))
    if order < 5:
        from scipy.stats import qmc  # slow to import, and most campaigns never come here

        angles, pull = 2 * np.pi * qmc.Sobol(d, rng=0).random(_NODES), 1 / np.sqrt(d)
        weights = (1 - pull * np.cos(angles)).prod(axis=1)
        return (angles - pull * np.sin(angles)) / (2 * np.pi), weights / weights.sum()
    x, weights = roots_legendre(order)
    nodes = np.stack(np.meshgrid(*[(x + 1) / 2] * d, indexing="ij"), axis=-1).reshape(-1, d)
    return nodes, reduce(np.kron, [weights / 2] * d)
