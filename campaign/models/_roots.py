"""A HetGP on the square roots of an amount, such as a count, whose noise grows with its mean.

A plain HetGP gives the mean one scale everywhere, so it takes the rare high values for noise and is
too sure of the mean among them. On square roots, the uncertainty of the mean grows with the mean.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from campaign.common import Floats, Ints
from campaign.gp import Posterior, View
from campaign.models._hetgp import HeteroskedasticGP
from campaign.models._parts import Draws, Part, Prediction
from campaign.models._run_distribution import RunDistribution

_SHIFT = 0.03  # of the average run, added before the root, whose slope is infinite at zero
_FOLLOWING = 0.4  # the correlation of the log noise with the mean, above which roots are tried
# Roots may lose this much in the log density of the runs, and still be used. If they are wrong the
# cost is small, while a plain HetGP that is wrong keeps runs away from where it errs.
_ALLOWANCE = 3.0
# The three-point Gauss-Hermite rule, and the share of a root's variance that it stands for.
_NODES, _WEIGHTS = np.sqrt(3) * np.array([[-1], [0], [1]]), np.array([[1], [4], [1]]) / 6
_BETWEEN = 0.6


@dataclass(frozen=True)
class RootGP(Part):
    """With m and v the mean and noise of the root, the mean is m^2 + v, normal or not."""

    inner: HeteroskedasticGP
    shift: float
    description = "a heteroskedastic Gaussian process on square roots"

    @property
    def processes(self) -> Sequence[Posterior]:
        return self.inner.processes

    def mean(self, X: Floats) -> Floats:
        return self.inner.mean(X) ** 2 + self.inner.noise(X) - self.shift

    def noise(self, X: Floats) -> Floats:
        return _variance_of_square(self.inner.mean(X), self.inner.noise(X))

    def decompose(self, X: Floats) -> tuple[Prediction, list[Floats]]:
        prediction = self._squared(self.inner.predict(X))
        return prediction, [prediction.variance]

    def observe(self, X: Floats) -> list[View]:
        return self.inner.observe(X)

    def distribution(self, X: Floats) -> RunDistribution:
        """The root is split into three narrower normals, whose squares are nearly normal."""
        mean, variance, noise = self.inner.predict(X)
        total = variance + noise
        centres = mean + np.sqrt(_BETWEEN * total) * _NODES
        within = (1 - _BETWEEN) * total
        means = centres**2 + within - variance - self.shift
        weights = np.broadcast_to(_WEIGHTS, means.shape)
        return RunDistribution(weights, means, np.sqrt(_variance_of_square(centres, within)))

    def leave_sites_out(self) -> Prediction:
        return self._squared(self.inner.leave_sites_out())

    def draws(self, anchors: Floats, count: int, rng: np.random.Generator) -> Draws:
        roots = self.inner.draws(anchors, count, rng)
        return Draws(
            lambda X: roots.mean(X) ** 2 + self.inner.noise(X)[:, None] - self.shift,
            lambda X: _variance_of_square(roots.mean(X), roots.noise(X)),
            lambda X, level: roots.above(
                X, np.sqrt(level + self.shift) if level >= -self.shift else -np.inf
            ),
        )

    def _squared(self, root: Prediction) -> Prediction:
        mean, variance, noise = root
        spreads = _variance_of_square(mean, variance), _variance_of_square(mean, noise)
        return Prediction(mean**2 + noise - self.shift, *spreads)


def on_roots(
    plain: HeteroskedasticGP,
    site: Ints,
    y: Floats,
    fit_roots: Callable[[Floats], HeteroskedasticGP],
) -> RootGP | None:
    """If the noise follows the mean, and that suits the runs y as well as `plain`."""
    noise, means = np.log(plain.site_noise), plain.data.averages
    if (
        y.min() < 0
        or not (np.ptp(noise) and np.ptp(means))
        or np.corrcoef(noise, means)[0, 1] < _FOLLOWING
    ):
        return None
    roots = np.sqrt(y + (shift := _SHIFT * float(y.mean())))
    inner = fit_roots(roots)
    gain = _log_density(inner, site, roots) - np.log(2 * roots).sum() - _log_density(plain, site, y)
    return RootGP(inner, shift) if gain > -_ALLOWANCE else None


def _log_density(model: HeteroskedasticGP, site: Ints, y: Floats) -> float:
    """Of each run with its site left out, up to a constant."""
    mean, variance, noise = np.array(model.leave_sites_out())[:, site]
    return -float(np.sum((y - mean) ** 2 / (variance + noise) + np.log(variance + noise))) / 2


def _variance_of_square(mean: Floats, variance: Floats) -> Floats:
    """Of a normal."""
    return 4 * mean**2 * variance + 2 * variance**2
