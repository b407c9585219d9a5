"""How one run departs from the mean, in all that is observed of it at once.

With few outputs the departures are a mixture of normals, which can be skewed, bent or heavy. With
many, a covariance that the runs alone gave would be far too sure of some directions. So it is drawn
towards that of a Markov chain along each series, as far as runs that were held out ask for.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import polygamma

from campaign.calibration._chains import Banded, Markov
from campaign.calibration._mixtures import Mixture
from campaign.common import Floats

_MOST_FACTORS = 32
_MOST_MIXED, _PARTS = 8, (1, 2, 3, 4, 6, 8)  # outputs, and the parts that their mixture may have
_HELD_OUT = 50  # runs in each fold, at most
_WIDTHS, _WHITES = (0.0, 2.0, 6.0, 20.0), (0.01, 0.4, 0.8, 0.95, 1.0)
_SHRINKAGES = (1.0, 0.8, 0.5, 0.25, 0.1, 0.03, 0.003)
# Of the variance of the measurements' errors: quieter noise is taken as even, and then as white.
_AUDIBLE, _SILENT = 0.1, 1e-5
_LEAST_SCATTER = 0.1  # of the log of a run's loudness, for the doubt in the covariance's size


class NoisePart(NamedTuple):
    weight: float
    mean: Floats
    factors: Floats
    """(k, q) each of which is added with a standard normal weight."""


@dataclass(frozen=True)
class _Spread:
    white: Floats
    chain: Markov
    factors: Floats

    def misfits(self, runs: Floats, blur: Floats) -> tuple[Floats, float]:
        """The squared Mahalanobis distance of each run, and the covariance's log determinant."""
        base = Banded(self.white + blur, [self.chain])
        solved, q = base.solve(np.hstack([self.factors, runs.T])), self.factors.shape[1]
        root = np.linalg.cholesky(np.eye(q) + self.factors.T @ solved[:, :q])
        taken = np.linalg.solve(root, self.factors.T @ solved[:, q:])
        distances = np.einsum("nk,kn->n", runs, solved[:, q:]) - np.sum(taken**2, axis=0)
        return distances, base.log_determinant + 2 * float(np.log(root.diagonal()).sum())


class RunNoise:
    """From the `noise` (n, k) of some runs. `blur` (k,) is a variance that will be added to it.

    `groups` are the stretches of the k that are series. The noise of a run is multiplied by the
    root of its loudness, whose log is normal about a regression on some `features` (n, f).
    """

    def __init__(
        self, noise: Floats, blur: Floats, groups: Sequence[slice], features: Floats
    ) -> None:
        (n, k), rng = noise.shape, np.random.default_rng(0)
        self._groups, self.variances = groups, np.mean(noise**2, axis=0)
        self._floor, self._loudness = 1e-9 * (self.variances + blur), _Trend.none(features)
        blurred = np.sqrt(blur) * rng.standard_normal(noise.shape)
        silent = (self.variances < _SILENT * blur).all()
        choice = (0.0, 1.0, 1.0) if silent else self._chosen(noise, blurred, blur)
        shape, self.scatter = self._shape(noise, *choice), _LEAST_SCATTER
        if (self.variances > _AUDIBLE * blur).any() and n > 20 and features.size:
            squares = shape.misfits(noise, _AUDIBLE * blur)[0]
            sizes = np.log(squares + 1e-300)
            self._loudness = _Trend.of(features, np.maximum(sizes, np.median(sizes) - 6))
            noise = noise / np.exp((trend := self._loudness(features))[:, None] / 2)
            shape, rest = self._shape(noise, *choice), (sizes - trend).clip(np.median(sizes) - 6)
            chance = polygamma(1, np.clip(squares.mean(), 1, k) / 2)  # that of a log chi-square
            self.scatter = np.sqrt(max(rest.var() * (1 - 4 / np.sqrt(n)) - chance, self.scatter**2))
        self.parts = [NoisePart(1.0, np.zeros(k), shape.factors)]
        if k <= _MOST_MIXED and (self.variances > blur).any():
            mixture = Mixture.fit(noise + _AUDIBLE * blurred, _PARTS, rng)
            if len(mixture.weights) > 1:
                pieces = zip(mixture.weights, mixture.means, mixture.roots, strict=True)
                self.parts, self.scatter = [NoisePart(*each) for each in pieces], _LEAST_SCATTER
                shape = _Spread(self._floor, Markov(np.zeros(k), np.zeros(k)), shape.factors)
        trend = self._loudness(features)
        self.scatter = float(max(self.scatter, trend.std() / 3, np.sqrt(2 / n / k)))
        self.spread = float(np.hypot(self.scatter, trend.std()))
        """The sd of the log loudness over all points, of which `scatter` is that at one."""
        self.white, self.chain = shape.white, shape.chain

    def log_loudness(self, features: Floats) -> Floats:
        return self._loudness(features)

    def _chosen(self, noise: Floats, blurred: Floats, blur: Floats) -> tuple[float, float, float]:
        """The smoothing, the white share and the shrinkage that predict held-out runs best."""
        order = np.random.default_rng(0).permutation(len(noise))
        folds = [rows[:_HELD_OUT] for rows in np.array_split(order, 4)[:3] if len(rows)]
        fitted = [np.delete(noise, rows, axis=0) for rows in folds]

        def loss(shapes: Sequence[_Spread]) -> float:
            pairs = zip(shapes, folds, strict=True)
            found = [shape.misfits((noise + blurred)[rows], blur) for shape, rows in pairs]
            k = noise.shape[1]  # each run may have its own loudness, so a loud one decides nothing
            return sum(np.mean((k + 8) * np.log1p(d / 8)) + logs for d, logs in found)

        ways = [(width, white) for width in _WIDTHS for white in _WHITES]
        way = min(ways, key=lambda way: loss([self._markov(rows, *way) for rows in fitted]))
        pairs = [(self._markov(rows, *way), self._factored(rows)) for rows in fitted]
        return *way, min(_SHRINKAGES, key=lambda s: loss([_blend(*pair, s) for pair in pairs]))

    def _shape(self, noise: Floats, width: float, white: float, shrinkage: float) -> _Spread:
        return _blend(self._markov(noise, width, white), self._factored(noise), shrinkage)

    def _markov(self, noise: Floats, width: float, share: float) -> _Spread:
        """A `share` of the variance of each step's change is white, and the rest is the chain's."""
        own = np.mean(noise**2, axis=0) + self._floor
        white, sds, links = own.copy(), 0 * own, 0 * own
        for part in self._groups if share < 1 else ():
            runs, variances = noise[:, part], own[part]
            if len(variances) < 2:
                continue
            lagged = np.mean(runs[:, 1:] * runs[:, :-1], axis=0)
            rough = (variances[1:] - lagged**2 / variances[:-1]) / (
                1 + lagged**2 / variances[1:] / variances[:-1]
            )
            rough = _smoothed(np.maximum(rough, 1e-6 * variances[1:]), width)
            white[part] = np.minimum(share * np.append(rough[0], rough), 0.99 * variances)
            chained = variances - white[part]
            slopes = _smoothed(lagged, width) / _smoothed(chained[:-1], width)
            fresh = chained[1:] - 2 * slopes * lagged + slopes**2 * chained[:-1]
            fresh = np.maximum(_smoothed(fresh, width), 1e-2 * rough)
            totals = [float(chained[0])]
            for slope, more, most in np.column_stack([slopes, fresh, chained[1:]]).tolist():
                totals.append(min(slope * slope * totals[-1] + more, 2 * most))
            sds[part] = np.sqrt(totals)
            carried = np.sqrt(np.maximum(1 - fresh / totals[1:], 0))
            links[part] = np.append(0, np.sign(slopes) * carried)
        if share == 1:
            white = np.concatenate([_smoothed(own[part], width) for part in self._groups])
        return _Spread(white, Markov(sds, links), noise[:0].T)

    def _factored(self, noise: Floats) -> _Spread:
        """The runs' own covariance, with all but its first factors taken as white."""
        units = np.sqrt(own := np.mean(noise**2, axis=0) + self._floor)
        z, (n, k) = noise / units / np.sqrt(len(noise)), noise.shape
        values, vectors = np.linalg.eigh(z.T @ z if k <= n else z @ z.T)
        factors = vectors * np.sqrt(values.clip(0)) if k <= n else z.T @ vectors[:, -_MOST_FACTORS:]
        factors = units[:, None] * factors[:, -_MOST_FACTORS:]
        rest = np.maximum(own - np.sum(factors**2, axis=1), self._floor)
        return _Spread(rest, Markov(0 * own, 0 * own), factors)


def _blend(markov: _Spread, factored: _Spread, share: float) -> _Spread:
    return _Spread(
        share * markov.white + (1 - share) * factored.white,
        replace(markov.chain, loadings=np.sqrt(share) * markov.chain.loadings),
        np.sqrt(1 - share) * factored.factors if share < 1 else markov.factors,
    )


def _smoothed(values: Floats, width: float) -> Floats:
    return np.asarray(gaussian_filter1d(values, width)) if width else values


@dataclass(frozen=True)
class _Trend:
    """A ridge regression, kept within what it gives at its own runs."""

    centre: Floats
    slopes: Floats
    limits: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def none(cls, features: Floats) -> "_Trend":
        return cls(0 * features[0], 0 * features[0])

    @classmethod
    def of(cls, features: Floats, values: Floats) -> "_Trend":
        """None, unless it clearly predicts each value better from the others than their mean."""
        centre, units = features.mean(axis=0), features.std(axis=0) + 1e-12
        U, s, Vt = np.linalg.svd((features - centre) / units, full_matrices=False)
        n, turned = len(values), U.T @ (values := values - values.mean())
        shares = s**2 / (s**2 + n * np.geomspace(0.01, 10, 7)[:, None])
        errors = (values - shares * turned @ U.T) / (1 - shares @ U.T**2 - 1 / n)
        best = int(np.sum(errors**2, axis=1).argmin())
        if errors[best] @ errors[best] > (1 - 4 / n) * values @ values:
            return cls.none(features)
        fitted = U @ (shares[best] * turned)
        slopes = Vt.T @ (shares[best] * turned / (s + 1e-300)) / units
        return cls(centre, slopes, (float(fitted.min()), float(fitted.max())))

    def __call__(self, features: Floats) -> Floats:
        return np.asarray(np.clip((features - self.centre) @ self.slopes, *self.limits))
