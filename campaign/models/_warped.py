"""A non-stationary mean: a Gaussian process on the inputs and on a few learned features.

A feature is c tanh(w . [1, z, products of z]), for inputs z scaled to [-1, 1]. Points on either
side of its step are far apart, so the process can jump or bend there and be smooth elsewhere.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import minimize

from campaign.common import Floats
from campaign.gp import Posterior, Radial, Sites, View, chunks
from campaign.models._parts import Draws, Noise, Part, Prediction

_MOST_PAIRED_INPUTS = 6  # beyond this the products of pairs overfit, and only squares are used
_LINEAR_SD, _QUADRATIC_SD = 8.0, 2.0  # of w: a step a twentieth of the range wide is no surprise
# Normal priors on the logs of an input's inverse length, of c, of the scale, and of the factor on
# the noise. They are weak, and keep the search from wandering.
_RATE, _RATE_SD, _HEIGHT, _HEIGHT_SD, _SCALE_SD, _FACTOR_SD = -1.0, 1.5, -1.0, 1.5, 2.0, 1.0
_MOST_VARIANCE = 0.25  # of the squared range: that of an even chance of either end
_CONSTANT_SD = 2.0  # of the level, over the root of the scale


def _terms(X: Floats) -> Floats:
    """Each is multiplied by its prior sd, so that its weight has a standard normal prior."""
    d, z = X.shape[1], 2 * X - 1
    j, k = np.triu_indices(d) if d <= _MOST_PAIRED_INPUTS else np.diag_indices(d)
    products = z[:, j] * z[:, k] - (j == k) / 3
    return np.column_stack([np.full(len(X), _LINEAR_SD), _LINEAR_SD * z, _QUADRATIC_SD * products])


@dataclass(frozen=True)
class Warp:
    """The hyperparameters. All but the weights are logs."""

    rates: Floats
    heights: Floats
    weights: Floats
    """(terms, features)."""
    scale: float = 0.0
    factor: float = 0.0

    @classmethod
    def plain(cls, sites: Floats) -> "Warp":
        """With no feature."""
        return cls(np.zeros(sites.shape[1]), np.empty(0), np.empty((_terms(sites[:1]).shape[1], 0)))

    def with_feature(self, direction: Floats, through: Floats) -> "Warp":
        """One more, which rises along `direction` and has its step at the point `through`."""
        weights = np.zeros(len(self.weights))
        weights[: len(direction) + 1] = (
            np.append(-direction @ (2 * through - 1), direction) / _LINEAR_SD
        )
        return replace(
            self,
            heights=np.append(self.heights, _HEIGHT),
            weights=np.column_stack([self.weights, weights]),
        )

    @property
    def covariance(self) -> Radial:
        return Radial(len(self.rates) + len(self.heights))

    def coordinates(self, X: Floats, terms: Floats | None = None) -> Floats:
        features = np.tanh((_terms(X) if terms is None else terms) @ self.weights)
        columns = (2 * X - 1) * np.exp(self.rates), features * np.exp(self.heights)
        return np.column_stack([*columns, np.full(len(X), _CONSTANT_SD)])

    def posterior(self, data: Sites, noise: Floats) -> Posterior:
        """`noise` is the variance of each site's mean."""
        return Posterior.of(
            self.covariance, np.exp(self.scale), self.coordinates(data.X), data.means, noise
        )

    def occam_penalty(self, data: Sites, noise: Floats) -> float:
        """The log posterior less the log evidence, by Laplace's method on the weights."""
        noise = noise * np.exp(self.factor)
        plain = self.posterior(data, noise)
        V = solve_triangular(
            plain.cholesky,
            self.linearised(data.X, plain)[:, self.covariance.width + 1 :],
            lower=True,
        )
        return float(np.linalg.slogdet(np.eye(V.shape[1]) + V.T @ V)[1]) / 2

    def linearised(self, X: Floats, plain: Posterior) -> Floats:
        """The coordinates, followed by the derivative of the mean of `plain` in each weight."""
        terms, d, heights = _terms(X), X.shape[1], np.exp(self.heights)
        A, slopes = self.coordinates(X, terms), np.empty((len(X), len(heights)))
        for rows in chunks(len(X), len(plain.sites)):
            slopes[rows] = self.covariance.gradient(A[rows], plain.sites, plain.weights[None])[
                :, d:-1
            ]
        slopes *= (heights - A[:, d:-1] ** 2 / heights) / np.sqrt(plain.scale)
        return np.hstack(
            [A, (slopes[:, :, None] * terms[:, None]).reshape(len(X), self.weights.size)]
        )

    def activations(self, X: Floats) -> Floats:
        """(m, features) the arguments of tanh."""
        return _terms(X) @ self.weights

    def climb(self, data: Sites, noise: Floats, steps: int) -> tuple["Warp", float]:
        """Raises the log posterior by L-BFGS, and returns it too.

        The factor on the noise may fall below 1 only if few replicates have measured the noise.
        """
        measured = (data.replicates > 1).mean() > 0.1
        d, f, terms = len(self.rates), len(self.heights), _terms(data.X)
        sizes = [d, f, self.weights.size, 1, 1]
        centres = np.repeat([_RATE, _HEIGHT, 0, 0, 0], sizes)
        sds = np.repeat([_RATE_SD, _HEIGHT_SD, 1, _SCALE_SD, _FACTOR_SD], sizes)
        # The likelihood is far more sensitive to the weights than to the logs.
        units = np.repeat([1, 1, 0.15, 1, 1], sizes)

        def unpack(u: Floats) -> Warp:
            rates, heights, weights, scale, factor = np.split(u * units, np.cumsum(sizes)[:-1])
            return Warp(rates, heights, weights.reshape(self.weights.shape), scale[0], factor[0])

        def loss(u: Floats) -> tuple[float, Floats]:
            warp = unpack(u)
            A, scaled = warp.coordinates(data.X, terms), noise * np.exp(warp.factor)
            found = warp.covariance.likelihood(A, np.exp(warp.scale), data.means, scaled)
            heights, by_A = np.exp(warp.heights), found.by_coordinates[:, :-1]
            by_weights = terms.T @ (by_A[:, d:] * (heights - A[:, d:-1] ** 2 / heights))
            ends = [found.by_log_scale, found.by_noise @ scaled]
            slopes = np.concatenate([(by_A * A[:, :-1]).sum(axis=0), by_weights.ravel(), ends])
            z = (u * units - centres) / sds
            return z @ z / 2 - found.value, (z / sds - slopes) * units

        start = np.concatenate(
            [self.rates, self.heights, self.weights.ravel(), [self.scale, self.factor]]
        )
        reach = np.repeat([6, 5, 100, 7, 7], sizes)
        bounds = np.column_stack([centres - reach, centres + reach]) / units[:, None]
        bounds[-1, 0] = 0 if measured else bounds[-1, 0]
        options = {
            "maxiter": steps,
            "maxfun": int(1.3 * steps) + 3,
            "maxcor": 30,
            "ftol": 1e-2 / max(abs(loss(start / units)[0]), len(data)),
        }
        best = minimize(
            loss, start / units, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        return unpack(best.x), -float(best.fun)


class WarpedGP(Part):
    """One fit of the features. Its variance allows for their weights being uncertain.

    To first order, a change in a weight adds a basis function to the mean. Those functions join the
    covariance, so the variance peaks where the place of a step is in question, and a site that is
    left out takes its pull on the features with it.
    """

    description = "a Gaussian process with learned features"

    def __init__(self, data: Sites, warp: Warp, noise: Noise) -> None:
        self._data, self._warp, self._noise = data, warp, noise
        self._site_noise = noise.noise(data.X)
        noise_of_means = self._site_noise / data.replicates / data.spread**2 * np.exp(warp.factor)
        plain = warp.posterior(data, noise_of_means)
        wider = Posterior.of(
            warp.covariance, plain.scale, warp.linearised(data.X, plain), data.means, noise_of_means
        )
        self._left_out = replace(wider, weights=plain.weights).leave_one_out(
            data.means, noise_of_means
        )
        self.process = replace(wider, scale=plain.scale * data.spread**2)
        self._given_features = replace(plain, cholesky=np.empty((0, 0)))  # only its mean is needed

    @property
    def processes(self) -> list[Posterior]:
        return [self.process]

    def mean(self, X: Floats) -> Floats:
        return self._data.centre + self._data.spread * self._given_features.mean(
            self._warp.coordinates(X)
        )

    def noise(self, X: Floats) -> Floats:
        return self._noise.noise(X)

    def decompose(self, X: Floats) -> tuple[Prediction, list[Floats]]:
        variance = self._bounded(self.process.predict(self._coordinates(X))[1])
        return Prediction(self.mean(X), variance, self.noise(X)), [variance]

    def observe(self, X: Floats) -> list[View]:
        return [View(self._coordinates(X), self.noise(X) / self.process.scale)]

    def leave_sites_out(self) -> Prediction:
        (mean, variance), data = self._left_out, self._data
        fitted = self._given_features.mean(self._given_features.sites)
        mean = data.centre + data.spread * np.clip(mean, *_widened(fitted))
        return Prediction(mean, self._bounded(data.spread**2 * variance), self._site_noise)

    def draws(self, anchors: Floats, count: int, rng: np.random.Generator) -> Draws:
        deviations = self.process.deviations(self._coordinates(anchors), count, rng)
        limits = _widened(self._data.averages)
        return Draws.normal(
            lambda X: np.clip(self.mean(X)[:, None] + deviations(self._coordinates(X)), *limits),
            self._noise.noise_draws(anchors, count, rng),
        )

    def _coordinates(self, X: Floats) -> Floats:
        return self._warp.linearised(X, self._given_features)

    def _bounded(self, variance: Floats) -> Floats:
        """Across a sharp step the linearisation overshoots, as no step is higher than y's range."""
        most = (self._data.spread * np.ptp(self._data.means)) ** 2 * _MOST_VARIANCE
        return np.asarray(variance * most / (variance + most))


def _widened(values: Floats) -> tuple[float, float]:
    """Limits on what the linearisation may give: a little beyond these values."""
    return values.min() - np.ptp(values) / 4, values.max() + np.ptp(values) / 4
