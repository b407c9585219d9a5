"""The heteroskedastic Gaussian process of Binois, Gramacy and Ludkovski, as a `Surrogate`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri
from threadpoolctl import threadpool_limits

from campaign.common import Floats
from campaign.surrogate._estimation import Estimate, estimate
from campaign.surrogate._fisher_scoring import score
from campaign.surrogate._gaussian_process import JITTER, Observations
from campaign.surrogate._imspe import Gains, ProcessCriterion
from campaign.surrogate._kernels import KERNELS
from campaign.surrogate._kriging import Kriging, Surface
from campaign.surrogate._posterior import Posterior
from campaign.surrogate._protocols import Draws, Prediction
from campaign.surrogate._sites import Sites


@dataclass(frozen=True)
class RelativeNoise:
    """The variance of one run over the scale of the mean's process."""

    log_noise: Surface
    scale: float

    def __call__(self, X: Floats) -> Floats:
        return np.exp(self.log_noise(X)) / self.scale + JITTER

    def with_gradient(self, X: Floats) -> tuple[Floats, Floats]:
        log_noise, slopes = self.log_noise.with_gradient(X)
        r = np.exp(log_noise) / self.scale
        return r + JITTER, r[:, None] * slopes


class HeteroskedasticGP:
    """A Gaussian process whose log noise variance is a second, latent, Gaussian process."""

    def __init__(self, data: Sites, kernel: str, found: Estimate) -> None:
        self.data, self.kernel, self.warm_start = data, kernel, found.warm_start
        self.sites, self.replicates = data.X, data.replicates
        self._found = found
        self.scale = found.scale * data.spread**2
        self.relative_noise = RelativeNoise(found.log_noise, found.scale)
        self.site_noise = self.noise(data.X)
        gp = self._kriging()
        constant, weights = data.centre + data.spread * gp.constant, data.spread * gp.weights
        self.process = Posterior(
            KERNELS[kernel], found.theta, data.X, gp.cholesky, weights, constant, self.scale
        )
        self.expansion = Surface(KERNELS[kernel], data.X, found.theta, constant, weights)

    @classmethod
    def fit(cls, data: Sites, kernel: str, start: Mapping[str, Floats]) -> "HeteroskedasticGP":
        return cls(data, *estimate(data, kernel, start))

    @property
    def hyperparameters(self) -> dict[str, tuple[float, ...]]:
        return {
            "lengthscales": tuple(self.process.theta.tolist()),
            "scale": (self.scale,),
            "constant": (self.process.constant,),
            "noise_lengthscales": tuple(self._found.log_noise.theta.tolist()),
        }

    def mean(self, X: Floats) -> Floats:
        return self.expansion(X)

    def noise(self, X: Floats) -> Floats:
        return self.scale * self.relative_noise(X)

    def predict(self, X: Floats) -> Prediction:
        return Prediction(*self.process.predict(X), self.noise(X))

    def quantiles(self, X: Floats, levels: Sequence[float]) -> Floats:
        mean, variance, noise = self.predict(X)
        return np.asarray(mean + np.outer(ndtri(levels), np.sqrt(variance + noise)))

    def leave_sites_out(self) -> Prediction:
        """At the fitted constant, lengthscales and noise."""
        root, data = self.process.inverse_root, self.data
        precision = np.einsum("ij,ij->j", root, root)
        variance = np.maximum(self.scale / precision - self.site_noise / self.replicates, 0)
        mean = data.centre + data.spread * data.means - self.process.weights / precision
        return Prediction(mean, variance, self.site_noise)

    def draws(self, anchors: Floats, count: int, rng: np.random.Generator) -> Draws:
        of_mean = self.process.deviations(anchors, count, rng)
        of_log_noise = self._log_noise_posterior().deviations(anchors, count, rng)
        return Draws(
            lambda X: self.mean(X)[:, None] + of_mean(X),
            lambda X: self.noise(X)[:, None] * np.exp(of_log_noise(X)),
        )

    def criterion(self) -> ProcessCriterion:
        return ProcessCriterion.of(self._gains)

    @cached_property
    def _gains(self) -> Gains:
        with threadpool_limits(1):  # so that it does not depend on who asks first
            return Gains(self.process, self.relative_noise)

    def _kriging(self) -> Kriging:
        C = KERNELS[self.kernel].triangle(self.sites, self._found.theta)
        nugget = self.site_noise / self.scale / self.replicates
        return Kriging(C, self.data.means, self._found.scale, nugget)

    def _log_noise_posterior(self) -> Posterior:
        """Only its covariance means anything: that of Fisher scoring's last smooth."""
        latent, ones = self._found.noise_process, np.ones(len(self.sites))
        information = score(self.data, self._kriging()).information
        gp = latent.condition(Observations(0 * ones, 1 / information, ones))
        return Posterior(
            latent.kernel, latent.theta, self.sites, gp.cholesky, gp.weights, 0.0, latent.scale
        )
