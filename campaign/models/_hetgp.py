"""The heteroskedastic Gaussian process of Binois, Gramacy and Ludkovski."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from campaign.common import Floats
from campaign.gp import (
    JITTER,
    KERNELS,
    Criterion,
    Estimate,
    Gains,
    Kriging,
    Observations,
    Posterior,
    Product,
    Sites,
    Surface,
    View,
    estimate,
    one_thread,
    score,
)
from campaign.models._parts import Draws, Part, Prediction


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


@dataclass(frozen=True)
class _ExactObserver:
    """The `Observer` of a lone HetGP, whose derivatives have closed forms."""

    noise: RelativeNoise

    def __call__(self, points: Floats) -> list[View]:
        return [View(points, self.noise(points))]

    def with_pullback(
        self, points: Floats
    ) -> tuple[list[View], Callable[[Sequence[View]], Floats]]:
        noise, slopes = self.noise.with_gradient(points)
        return [View(points, noise)], lambda by: by[0].coordinates + by[0].noise[:, None] * slopes


class HeteroskedasticGP(Part):
    """A Gaussian process whose log noise variance is a second, latent, Gaussian process."""

    description = "a heteroskedastic Gaussian process"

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
            Product(KERNELS[kernel], found.theta),
            data.X,
            gp.cholesky,
            weights,
            constant,
            self.scale,
        )
        self.expansion = Surface(KERNELS[kernel], data.X, found.theta, constant, weights)

    @classmethod
    def fit(cls, data: Sites, kernel: str, start: Mapping[str, Floats]) -> "HeteroskedasticGP":
        return cls(data, *estimate(data, kernel, start))

    @property
    def hyperparameters(self) -> dict[str, tuple[float, ...]]:
        return {
            "lengthscales": tuple(self._found.theta.tolist()),
            "scale": (self.scale,),
            "constant": (self.process.constant,),
            "noise_lengthscales": tuple(self._found.log_noise.theta.tolist()),
        }

    @property
    def processes(self) -> list[Posterior]:
        return [self.process]

    def mean(self, X: Floats) -> Floats:
        return self.expansion(X)

    def noise(self, X: Floats) -> Floats:
        return self.scale * self.relative_noise(X)

    def decompose(self, X: Floats) -> tuple[Prediction, list[Floats]]:
        prediction = Prediction(*self.process.predict(X), self.noise(X))
        return prediction, [prediction.variance]

    def observe(self, X: Floats) -> list[View]:
        return _ExactObserver(self.relative_noise)(X)

    def leave_sites_out(self) -> Prediction:
        """At the fitted constant, lengthscales and noise."""
        left_out = self.process.leave_one_out(self.data.averages, self.site_noise / self.replicates)
        return Prediction(*left_out, self.site_noise)

    def draws(self, anchors: Floats, count: int, rng: np.random.Generator) -> Draws:
        of_mean = self.process.deviations(anchors, count, rng)
        of_log_noise = self._log_noise_posterior().deviations(anchors, count, rng)
        return Draws.normal(
            lambda X: self.mean(X)[:, None] + of_mean(X),
            lambda X: self.noise(X)[:, None] * np.exp(of_log_noise(X)),
        )

    @cached_property
    def criterion(self) -> Criterion:
        """Over the whole cube, in closed form."""
        with one_thread():  # so that it does not depend on who asks first
            gains = Gains.over_the_cube(self.process, self.relative_noise)
        d, h = self.sites.shape[1], 0.01  # the lengths follow from the fall over a short step
        c = self.process.correlation(h * np.eye(d), np.zeros((1, d))).ravel()
        lengths = h / np.sqrt(np.maximum(2 * (1 - c), (h / 10) ** 2))
        observer = _ExactObserver(self.relative_noise)
        return Criterion([gains], observer, [gains.no_runs()], self.scale, lengths, self.sites[:0])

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
            Product(latent.kernel, latent.theta),
            self.sites,
            gp.cholesky,
            gp.weights,
            0.0,
            latent.scale,
        )
