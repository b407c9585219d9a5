"""The default Gaussian process, averaged over draws of its hyperparameters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from campaign.common import Floats
from campaign.gp import Posterior, Sites, View, chunks
from campaign.models._form import Form, FormPosterior, polynomials
from campaign.models._noise import NoiseSurface
from campaign.models._parts import Draws, Part, Prediction
from campaign.models._sketch import MOST_SITES, Logs, Sketch

MEMBERS = 5  # more change the mean little, and each slows every prediction
# Moves of the chain, by the most sites that they suit. With more sites, the mode has to serve.
_MOVES = ((150, 27), (300, 15), (450, 9))
_STEPS = 15  # to the mode again, once the noise varies


@dataclass(frozen=True)
class _Member:
    """The mean under one form."""

    form: Form
    sites: Floats
    weights: Floats
    coefficients: Floats

    @classmethod
    def of(cls, form: Form, process: Posterior) -> "_Member":
        sites, basis = np.split(process.sites, [form.inputs], axis=1)
        return cls(form, sites.copy(), process.weights, form.sizes * (process.weights @ basis))

    def __call__(self, X: Floats, basis: Floats) -> Floats:
        near = self.form.covariance.matern_times(self.form.bent(X), self.sites, self.weights)
        return np.asarray(near + basis @ self.coefficients)


class Ensemble(Part):
    """Its variance is that of the process under the average form, plus that among the forms."""

    description = "a Gaussian process"
    _last: tuple[Floats, Floats] | None = None

    def __init__(self, sketch: Sketch, members: int) -> None:
        data = self._data = sketch.data
        surface = NoiseSurface(data, sketch.mean, sketch.leave_sites_out())
        level = float(np.exp(np.log(noise := surface.noise(data.X)).mean()))
        loudness = noise / level
        forms = _forms(sketch.form, data, loudness, members)
        self._form = Form(np.mean([form.vector for form in forms], axis=0))
        process = self._form.posterior(data, loudness)
        if len(forms) == 1:
            self._members = [_Member.of(self._form, process)]
            noise = self._form.noise * loudness / data.replicates
            mean, variance = process.leave_one_out(data.means, noise)
        else:
            kept = [forms[k] for k in np.linspace(0, len(forms) - 1, members).astype(int)]
            self._members = [_Member.of(form, form.posterior(data, loudness)) for form in kept]
            mean, variance = _left_out(forms, data, loudness)
        unit, noises = data.spread**2, np.array([form.noise for form in forms])
        self._noise = surface.scaled(unit * noises.mean() / level, np.log(noises).std())
        self.process = replace(process, scale=process.scale * unit)
        self._left_out = Prediction(
            data.centre + data.spread * mean, unit * variance, self.noise(data.X)
        )

    @property
    def processes(self) -> list[Posterior]:
        return [self.process]

    @property
    def even(self) -> bool:
        return self._noise.varies < 0.5

    def mean(self, X: Floats) -> Floats:
        return np.asarray(self._means(X).mean(axis=1))

    def noise(self, X: Floats) -> Floats:
        return self._noise.noise(X)

    def decompose(self, X: Floats) -> tuple[Prediction, list[Floats]]:
        means, within = self._means(X), self.process.predict(self._form.coordinates(X))[1]
        variance = within + self._departures(means).var(axis=1)
        return Prediction(means.mean(axis=1), variance, self.noise(X)), [variance]

    def observe(self, X: Floats) -> list[View]:
        return [View(self._form.coordinates(X), self.noise(X) / self.process.scale)]

    def leave_sites_out(self) -> Prediction:
        return self._left_out

    def draws(self, anchors: Floats, count: int, rng: np.random.Generator) -> Draws:
        within = self.process.deviations(self._form.coordinates(anchors), count, rng)
        among = rng.standard_normal((len(self._members), count)) / np.sqrt(len(self._members))

        def mean(X: Floats) -> Floats:
            means = self._means(X)
            departures = self._departures(means) @ among + within(self._form.coordinates(X))
            return np.asarray(means.mean(axis=1, keepdims=True) + departures)

        return Draws.normal(mean, self._noise.noise_draws(anchors, count, rng))

    def _means(self, X: Floats) -> Floats:
        """(m, members). Draws ask for the same points several times, so the last are kept."""
        if (last := self._last) and last[0].shape == X.shape and np.array_equal(last[0], X):
            return last[1]
        means = np.empty((len(X), len(self._members)))
        for rows in chunks(len(X), len(self._members[0].coefficients)):
            basis = polynomials(X[rows])
            means[rows] = np.transpose([member(X[rows], basis) for member in self._members])
        means = self._data.centre + self._data.spread * means
        self._last = X.copy(), means
        return means

    def _departures(self, means: Floats) -> Floats:
        """Of a new member from the average of these few, as their own departures tell it."""
        count = len(self._members)
        return np.asarray(
            (means - means.mean(axis=1, keepdims=True)) * np.sqrt((count + 1) / max(count - 1, 1))
        )


def _forms(mode: Form, data: Sites, loudness: Floats, members: int) -> list[Form]:
    """Draws from the posterior."""
    rows = np.random.default_rng(0).permutation(len(data))[:MOST_SITES]
    evidence = FormPosterior([data.take(rows)], [loudness[rows]])
    if np.ptp(loudness):
        mode = evidence.mode(mode, _STEPS)
    moves = next((count for most, count in _MOVES if len(data) <= most), 0)
    return evidence.draws(mode, moves * members // MEMBERS) if moves else [mode]


def _left_out(forms: Sequence[Form], data: Sites, loudness: Floats) -> tuple[Floats, Floats]:
    """The mean and variance at each site, as if its runs had no say in the forms either.

    Each form is weighted by how poorly it predicts them (Gelfand, Dey and Chang 1992).
    """
    basis = polynomials(data.X)
    found = [form.fitted(data, loudness, basis).of_means for form in forms]
    precisions = np.array([each.precision for each in found])
    errors = -np.array([each.by_values for each in found]) / precisions
    noises = np.outer([form.noise for form in forms], loudness / data.replicates)
    weights = softmax((errors**2 * precisions - np.log(precisions)) / 2, axis=0)
    error = (weights * errors).sum(axis=0)
    variances = np.maximum(1 / precisions - noises, 0) + (errors - error) ** 2
    return data.means - error, (weights * variances).sum(axis=0)


@dataclass(frozen=True)
class OnLogs(Part):
    """An ensemble on a log scale. With m and v its mean and noise, the mean is at m + v / 2."""

    inner: Ensemble
    logs: Logs
    highest: float
    """Of the logs. Beyond the runs, an error in a log soon becomes a vast one."""
    description = "a Gaussian process on a log scale"

    @property
    def processes(self) -> Sequence[Posterior]:
        return self.inner.processes

    @property
    def even(self) -> bool:
        return self.inner.even

    def mean(self, X: Floats) -> Floats:
        return self._mean(self.inner.mean(X), self.inner.noise(X))

    def noise(self, X: Floats) -> Floats:
        return self._spread(self.mean(X), self.inner.noise(X))

    def decompose(self, X: Floats) -> tuple[Prediction, list[Floats]]:
        prediction = self._natural(self.inner.predict(X))
        return prediction, [prediction.variance]

    def observe(self, X: Floats) -> list[View]:
        return self.inner.observe(X)

    def leave_sites_out(self) -> Prediction:
        return self._natural(self.inner.leave_sites_out())

    def draws(self, anchors: Floats, count: int, rng: np.random.Generator) -> Draws:
        logs = self.inner.draws(anchors, count, rng)

        def mean(X: Floats) -> Floats:
            return self._mean(logs.mean(X), self.inner.noise(X)[:, None])

        return Draws.normal(mean, lambda X: self._spread(self.mean(X)[:, None], logs.noise(X)))

    def _mean(self, logs: Floats, noise: Floats) -> Floats:
        return self.logs.inverse(np.minimum(logs + noise / 2, self.highest))

    def _spread(self, mean: Floats, variance: Floats) -> Floats:
        return np.asarray((mean - self.logs.origin) ** 2 * np.expm1(np.minimum(variance, 2.0)))

    def _natural(self, own: Prediction) -> Prediction:
        mean = self._mean(own.mean, own.noise)
        return Prediction(mean, self._spread(mean, own.variance), self._spread(mean, own.noise))


def ensemble(sketch: Sketch, members: int = MEMBERS) -> Part:
    if not sketch.logs:
        return Ensemble(sketch, members)
    averages = sketch.data.averages
    return OnLogs(
        Ensemble(sketch, members), sketch.logs, float(averages.max() + averages.std() + 0.5)
    )
