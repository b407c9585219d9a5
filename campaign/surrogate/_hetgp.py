"""The heteroskedastic Gaussian process surrogate."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack, solve_triangular

from campaign._arrays import Floats, Ints
from campaign.surrogate._capacity import MAX_SITES, check_capacity
from campaign.surrogate._fitting import Estimate, estimate
from campaign.surrogate._kernels import KERNELS
from campaign.surrogate._kriging import Kriging, Surface, chunks
from campaign.surrogate._process import JITTER
from campaign.surrogate._sites import Sites, check_points, group_sites

__all__ = ["MAX_SITES", "HetGP", "Prediction"]


class Prediction(NamedTuple):
    """Arrays of shape (m,). A new run is predicted to be N(mean, variance + noise)."""

    mean: Floats
    variance: Floats
    noise: Floats


class HetGP:
    """A Gaussian process whose noise variance is a second, latent, log Gaussian process.

    Make one with `HetGP.fit`.

    Attributes:
        kernel: the name of the mean's kernel.
        sites: (n, d) the distinct rows of X, in order of first appearance.
        replicates: (n,) the number of runs at each site.
        lengthscales: (d,) the kernel's theta for each input.
    """

    def __init__(self, data: Sites, kernel: str, found: Estimate) -> None:
        self.kernel = kernel
        self.sites: Floats = data.X
        self.replicates: Ints = data.replicates
        self.lengthscales: Floats = found.theta
        self._kernel = KERNELS[kernel]
        self._found = found
        self._scale = found.scale * data.spread**2
        self._site_means = data.centre + data.spread * data.means
        self._site_ss = data.spread**2 * data.ss
        self._site_noise = self._noise(data.X)
        C = self._kernel.triangle(data.X, found.theta)
        gp = Kriging(C, data.means, found.scale, self._site_noise / self._scale / data.replicates)
        self._cholesky = gp.cholesky
        self._constant = data.centre + data.spread * gp.constant
        self._weights = data.spread * gp.weights
        self._mean = Surface(self._kernel, data.X, found.theta, self._constant, self._weights)

    @classmethod
    def fit(
        cls,
        X: ArrayLike,
        y: ArrayLike,
        kernel: str = "matern52",
        *,
        start: "HetGP | Mapping[str, Floats] | None" = None,
    ) -> "HetGP":
        """Fits runs X (N, d) in the unit cube, whose repeated rows are replicates, to y (N,).

        `kernel` is "gaussian", "matern52", "matern32", or "auto" to choose by cross-validation.
        `start`, an earlier fit to much the same runs, saves time; one that does not suit them is
        ignored. The same arguments give the same model. Bad ones raise ValueError.
        """
        if kernel not in (names := [*KERNELS, "auto"]):
            raise ValueError(f"kernel must be one of {', '.join(names)}, not {kernel!r}")
        state = start._state() if isinstance(start, HetGP) else {} if start is None else start
        if not isinstance(state, Mapping):
            raise ValueError(f"start must be a fitted HetGP, not {type(start).__name__}")
        data = group_sites(X, y)
        check_capacity(len(data))
        return cls(data, *estimate(data, kernel, state))

    def predict(self, X: ArrayLike) -> Prediction:
        """The mean, its variance, and the variance of one run, at each row of X (m, d)."""
        X = check_points(X, "X", dimensions=self.sites.shape[1])
        mean, explained = np.empty(len(X)), np.empty(len(X))
        for rows in chunks(len(X), len(self.sites)):
            k = self._kernel.matrix(X[rows], self.sites, self.lengthscales)
            mean[rows] = self._constant + k @ self._weights
            half = solve_triangular(self._cholesky, k.T, lower=True, check_finite=False)
            explained[rows] = np.einsum("ij,ij->j", half, half)
        return Prediction(mean, self._scale * np.maximum(1 - explained, 0), self._noise(X))

    def imspe(self, points: ArrayLike | None = None) -> float:
        """The integral of the variance over the cube, after one more run at each of `points`."""
        from campaign.surrogate._imspe import imspe

        if points is not None:
            points = check_points(points, "points", dimensions=self.sites.shape[1], in_cube=True)
        return imspe(self, points)

    @property
    def hyperparameters(self) -> dict[str, tuple[float, ...]]:
        """Those of the mean, in the units of y, and the lengthscales of the log noise."""
        return {
            "lengthscales": tuple(self.lengthscales.tolist()),
            "scale": (self._scale,),
            "constant": (self._constant,),
            "noise_lengthscales": tuple(self._found.log_noise.theta.tolist()),
        }

    def __repr__(self) -> str:
        n, d = self.sites.shape
        return f"<HetGP {self.kernel}: {self.replicates.sum()} runs at {n} sites, {d} inputs>"

    def _state(self) -> dict[str, Floats]:
        """Plain arrays that `fit` takes as a start."""
        return dict(self._found.state)

    def _noise(self, X: Floats) -> Floats:
        return self._scale * (np.exp(self._found.log_noise(X)) / self._found.scale + JITTER)

    def _relative_noise(self, X: Floats) -> tuple[Floats, Floats]:
        """r = noise / tau^2 (m,) and its derivatives in x (m, d)."""
        log_noise, slopes = self._found.log_noise.with_gradient(X)
        r = np.exp(log_noise) / self._found.scale
        return r + JITTER, r[:, None] * slopes

    def _leave_one_out(self) -> Prediction:
        """Each site predicted from the others, at the fitted constant, lengthscales and noise."""
        root, _ = lapack.dtrtri(self._cholesky, lower=True)
        precision = np.einsum("ij,ij->j", root, root)
        variance = np.maximum(self._scale / precision - self._site_noise / self.replicates, 0)
        return Prediction(self._site_means - self._weights / precision, variance, self._site_noise)
