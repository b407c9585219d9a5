"""A first, quick fit: the likeliest form, with constant noise, on the scale that suits it best.

A process has one scale everywhere. So where a response spans decades, or soars at a bottleneck, it
takes the rare high values for noise and is too sure of the mean among them. The log of the distance
from some origin evens that out. The further off the origin is, the less the log changes.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from campaign.common import Floats, Ints
from campaign.gp import Posterior, Sites, group_sites, site_numbers
from campaign.models._form import Form, FormPosterior, descend, limits, polynomials
from campaign.models._parts import Prediction

_PILOT_SITES, MOST_SITES = 250, 600  # the search is on so many, and its last steps on so many
_LAST_STEPS = 15
# The curvature of a scale is the log of its slope at the least run over that at the greatest.
_CURVATURE_SD, _MOST_CURVATURE, _SLIGHT = 2.0, 14.0, 0.5


@dataclass(frozen=True)
class Logs:
    """The scale log(sign (y - origin))."""

    origin: float
    sign: float

    @classmethod
    def of(cls, y: Floats, curvature: float) -> Self:
        return cls(float(y.min() - np.ptp(y) / np.expm1(curvature)), float(np.sign(curvature)))

    def __call__(self, y: Floats) -> Floats:
        return np.log(np.maximum(self.sign * (y - self.origin), 1e-300))

    def inverse(self, logs: Floats) -> Floats:
        return np.asarray(self.origin + self.sign * np.exp(logs))


@dataclass(frozen=True)
class Sketch:
    form: Form
    logs: Logs | None
    data: Sites
    """On that scale."""

    @classmethod
    def fit(cls, X: Floats, y: Floats, start: Form | None = None, *, curved: bool = True) -> Self:
        """To runs at coordinates X."""
        site = site_numbers(X)
        rank = np.random.default_rng(0).permutation(site.max() + 1)
        few = rank[site] < _PILOT_SITES
        if curved:
            form, curvature = _search(X[few], y[few], y, start)
        else:
            pilot = group_sites(X[few], y[few])
            form, curvature = FormPosterior.of(pilot).mode(start or Form.first(pilot)), 0.0
        logs = Logs.of(y, curvature) if abs(curvature) > _SLIGHT else None
        data = group_sites(X, logs(y) if logs else y)
        if len(data) > _PILOT_SITES or (curved and not logs):
            form = FormPosterior.of(data.take(np.flatnonzero(rank < MOST_SITES))).mode(
                form, _LAST_STEPS
            )
        return cls(form, logs, data)

    def on_scale(self, y: Floats) -> Floats:
        return self.logs(y) if self.logs else y

    def natural(self, values: Floats) -> Floats:
        return self.logs.inverse(values) if self.logs else values

    def mean(self, X: Floats) -> Floats:
        """On its own scale, as are all its predictions."""
        return self.data.centre + self.data.spread * self._process.mean(self.form.coordinates(X))

    def predict(self, X: Floats) -> Prediction:
        return self._unscaled(*self._process.predict(self.form.coordinates(X)))

    def leave_sites_out(self) -> Prediction:
        noise = self.form.noise / self.data.replicates
        return self._unscaled(*self._process.leave_one_out(self.data.means, noise))

    def natural_left_out(self) -> Floats:
        mean, _, noise = self.leave_sites_out()
        return self.logs.inverse(mean + noise / 2) if self.logs else mean

    def _unscaled(self, mean: Floats, variance: Floats) -> Prediction:
        centre, spread = self.data.centre, self.data.spread
        noise = np.full(len(mean), self.form.noise)
        return Prediction(centre + spread * mean, spread**2 * variance, spread**2 * noise)

    @cached_property
    def _process(self) -> Posterior:
        return self.form.posterior(self.data, np.ones(len(self.data)))


def _search(X: Floats, y: Floats, every: Floats, start: Form | None) -> tuple[Form, float]:
    """For the form and the curvature together. `every` run must have a value on the scale."""
    data, site = group_sites(X, y), site_numbers(X)
    shares, basis, ones = (y - every.min()) / np.ptp(every), polynomials(data.X), np.ones(len(data))

    def loss(vector: Floats) -> tuple[float, Floats]:
        form, curvature, h = Form(vector[:-1]), vector[-1], 1e-5
        (here, volume), (there, moved) = (
            _curved(data, site, shares, c) for c in (curvature, curvature + h)
        )
        found, (surprise, pull) = form.fitted(here, ones, basis), form.surprise()
        change = (there.ss - here.ss).sum() / (2 * form.noise) - (moved - volume)
        change -= found.of_means.by_values @ (there.means - here.means)
        # The prior is Student's t with three degrees of freedom.
        width = 3 * _CURVATURE_SD**2 + curvature**2
        value = found.loss + surprise - volume + 2 * np.log(width)
        return value, np.append(found.gradient + pull, change / h + 4 * curvature / width)

    # The origin stays as far beyond the last value as that is from the next. Any nearer, and the
    # likelihood would rise without end.
    gaps = np.diff(np.unique(every))[[-1, 0]] / np.ptp(every)
    reach = np.minimum(np.log1p(1 / gaps), _MOST_CURVATURE) * [-1, 1]
    ends = np.column_stack([limits(X.shape[1]), reach])
    found = descend(loss, np.append((start or Form.first(data)).vector, 0.0), ends)
    return Form(found[:-1]), float(found[-1])


def _curved(data: Sites, site: Ints, shares: Floats, curvature: float) -> tuple[Sites, float]:
    """The sites on a scale with variance 1, and the sum of the log slopes of that scale."""
    curvature = curvature if abs(curvature) > 1e-9 else 1e-9
    logs = np.log1p(np.expm1(curvature) * shares)
    spread = logs.std() or 1.0
    z = np.sign(curvature) * (logs - np.median(logs)) / spread
    means = np.bincount(site, z) / data.replicates
    volume = len(z) * np.log(abs(np.expm1(curvature)) / spread) - logs.sum()
    ss = np.bincount(site, (z - means[site]) ** 2).astype(float)
    return replace(data, means=means, ss=ss), float(volume)
