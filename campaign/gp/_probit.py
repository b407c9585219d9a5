"""The chance that a run falls on one side of a split: a probit Gaussian process.

The latent z is a quadratic in the inputs plus a Matern process, and the chance is Phi(z). It is
fitted by expectation propagation (EP; Minka 2001), which stays true where the two sides are cleanly
apart, as Laplace's method does not. EP stands a normal pseudo-observation of z in for each site.

The two tails of a cliff are seldom alike: a few survivors outlast the last extinctions by far. So
once z is roughly known, its square joins the terms, and the runs tell how lopsided the cliff is.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import erfcx, log_ndtr, ndtr, owens_t, softmax

from campaign.common import Floats, Function, Ints
from campaign.gp._covariances import Radial
from campaign.gp._posterior import Posterior

_MOST_PAIRED_INPUTS = 10  # beyond this, the products of pairs would outnumber the useful runs
# Normal priors on the logs of: an input's weight, the Matern's inverse length, and the sizes of the
# linear terms, of the quadratic terms and of the guide, each over that of the Matern.
# The length and the quadratic terms are held firmly. A fit that took the cliff for flat would send
# every run to the corners, where it could never learn otherwise.
_WEIGHT_SD = 0.6
_CENTRES, _SDS = np.array([-0.3, 1.0, -0.8, 0.5]), np.array([0.35, 1.5, 0.7, 1.5])
_SIZE, _SIZE_SD = 1.0, 3.0  # the same for the Matern's own size, which sets the sharpness
# If so many sites have replicates and none has runs on both sides, chance probably has no say.
_TELLING_REPLICATES, _SIZE_IF_CERTAIN = 20, 6.0
_LARGEST_SIZE = 7.5  # a step a thousandth of the range wide; beyond, rounding spoils the algebra
_REACH = 2.4  # from a centre; sites that crowd onto a jump would shrink the lengths for ever
_WARM_ROUNDS, _SETTLING_SWEEPS = 1, 6  # from the last batch's fit, which is nearly right
_ROUNDS, _SWEEPS, _STEPS = 6, 4, 6  # hyperparameters barely move after this many
_DAMPING = 0.7  # all the pseudo-observations move at once, and would overshoot
# The prior sd of the weight of z squared, and the z beyond which that term is flat. An extinction
# that needs each of many lineages to die has a weight of 0.15.
_LOPSIDED, _TAIL = 0.15, 3.0
_NEGLIGIBLE = 1e-4  # of the precision at a site: a weaker pseudo-observation leaves the algebra


class Chance(NamedTuple):
    mean: Floats
    variance: Floats
    """The posterior variance of the chance."""

    @classmethod
    def of(cls, latent: Floats, variance: Floats) -> "Chance":
        t = latent / np.sqrt(1 + variance)
        spread = ndtr(t) * ndtr(-t) - 2 * owens_t(t, 1 / np.sqrt(1 + 2 * variance))
        return cls(ndtr(t), np.maximum(spread, 0))


@dataclass(frozen=True)
class _Basis:
    """Coordinates for `Radial`: fixed columns, each scaled by exp of some parameters."""

    inputs: int
    guide: Function | None

    def columns(self, X: Floats) -> Floats:
        z, (j, k) = 2 * X - 1, self._pairs()
        guide = np.zeros(len(X)) if self.guide is None else self.guide(X)
        return np.column_stack([z, np.ones(len(X)), z, z[:, j] * z[:, k], guide])

    def powers(self) -> Floats:
        """(columns, parameters): the inputs' weights, then the four of _CENTRES."""
        d, (j, k) = self.inputs, self._pairs()
        own, none = np.eye(d), np.zeros((1, d))
        groups = np.repeat(np.eye(4), [d, d + 1, len(j), 1], axis=0)
        return np.hstack([np.vstack([own, none, own, own[j] + own[k], none]), groups])

    def _pairs(self) -> tuple[Ints, ...]:
        d = self.inputs
        return np.triu_indices(d) if d <= _MOST_PAIRED_INPUTS else np.diag_indices(d)


@dataclass(frozen=True)
class _SiteLikelihoods:
    """The binomial likelihood of z at each site, in a form whose integrals are closed.

    With runs on both sides it is close to a normal density. With all on one side it is the
    distribution function of the greatest of so many normals, and close to a normal one.
    """

    side: Floats
    """1 if all the site's runs fell on the first side, -1 if on the second, and otherwise 0."""
    centre: Floats
    spread: Floats
    """The mean and variance of that normal."""

    @classmethod
    def of(cls, counts: Floats) -> "_SiteLikelihoods":
        kinds, kind = np.unique(counts.T, axis=0, return_inverse=True)
        side, z = np.sign(kinds[:, 0]) - np.sign(kinds[:, 1]), np.linspace(-8, 8, 3201)
        powers = np.maximum(kinds - np.abs(side)[:, None], 0)
        logs = powers @ log_ndtr([z, -z]) - np.outer(np.abs(side), z**2 / 2)
        weights = softmax(logs, axis=1)
        centre = weights @ z
        return cls(
            side[kind.ravel()], centre[kind.ravel()], (weights @ z**2 - centre**2)[kind.ravel()]
        )

    def log_evidence(self, latent: Floats, variance: Floats) -> float:
        """Of all the runs, up to a constant, if z is normal at each site."""
        total = self.spread + variance
        t = (latent - self.centre) / np.sqrt(total)
        return float(
            np.where(self.side, log_ndtr(self.side * t), -(t**2 + np.log(total)) / 2).sum()
        )

    def derivatives(self, latent: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The slope of each site's log evidence in the mean of z, and minus its curvature."""
        total = self.spread + variance
        t = (latent - self.centre) / np.sqrt(total)
        ratio = np.sqrt(2 / np.pi) / erfcx(-np.minimum(self.side * t, 30) / np.sqrt(2))
        slope = np.where(self.side, self.side * ratio, -t)
        curvature = np.where(self.side, np.clip(ratio * (self.side * t + ratio), 0, 1 - 1e-9), 1)
        return slope / np.sqrt(total), curvature / total


class Probit:
    """`counts` (2, n) are the runs at each site that fell on the first side, and on the second.

    `guide` is a function that the chance may well follow, such as the survivors' mean. `start`
    is the `parameters` of an earlier fit.
    """

    def __init__(
        self, sites: Floats, counts: Floats, guide: Function | None, start: Floats | None = None
    ) -> None:
        d = sites.shape[1]
        self._basis, self._runs = _Basis(d, guide), _SiteLikelihoods.of(counts)
        self._columns, self._powers = self._basis.columns(sites), self._basis.powers()
        self._centres = np.concatenate([np.zeros(d), _CENTRES - [np.log(d) / 2, 0, 0, 0], [_SIZE]])
        self._sds = np.concatenate([np.full(d, _WEIGHT_SD), _SDS, [_SIZE_SD]])
        if self._runs.side.all() and (counts.sum(axis=0) > 1).sum() >= _TELLING_REPLICATES:
            self._centres[-1] = _SIZE_IF_CERTAIN
        warm = start is not None and start.shape == self._centres.shape and np.abs(start).max() < 20
        self.parameters = np.array(start if warm else np.append(self._centres[:-1], _SIZE))
        # The pseudo-observation at each site: its precision, and that times its value.
        size = np.exp(self.parameters[-1] - _SIZE)
        self._precision = np.full(len(sites), 0.1 / size**2)
        self._variance = np.full(len(sites), size**2)
        self._shift = self._precision * (self._runs.centre + self._runs.side * size)
        self._rough: Posterior | None = None
        self._bend = np.empty((len(sites), 0))
        self._condition()
        for _ in range(_SETTLING_SWEEPS if warm else 0):
            self._sweep(sharpen=False)
        for _ in range(_WARM_ROUNDS if warm else _ROUNDS):
            for _ in range(_SWEEPS):
                self._sweep(sharpen=True)
            self._improve_parameters()
        self._rough = self.process
        self._bend = self._bent(self._latent)
        self._condition()
        for _ in range(_SWEEPS):
            self._sweep(sharpen=False)

    def coordinates(self, X: Floats) -> Floats:
        assert self._rough
        terms = self._scaled(self._basis.columns(X))
        return np.hstack([terms, self._bent(self._rough.mean(terms))])

    def _scaled(self, columns: Floats) -> Floats:
        return np.asarray(columns * np.exp(self._powers @ self.parameters[:-1]))

    def _bent(self, z: Floats) -> Floats:
        square = (_TAIL * np.tanh(z[:, None] / _TAIL)) ** 2
        return np.asarray(_LOPSIDED * square / np.exp(self.parameters[-1]))

    def latent(self, X: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of z."""
        return self.process.predict(self.coordinates(X))

    def chance(self, X: Floats) -> Chance:
        """Of the first side."""
        return Chance.of(*self.latent(X))

    def leave_sites_out(self) -> Chance:
        return Chance.of(*self._cavity())

    def _cavity(self) -> tuple[Floats, Floats]:
        """The mean and variance of z at each site, without that site's pseudo-observation."""
        variance = self._variance / np.maximum(1 - self._precision * self._variance, 1e-9)
        return variance * (self._latent / self._variance - self._shift), variance

    def observe(self, X: Floats) -> tuple[Floats, Floats, Floats]:
        """Coordinates; the noise of a normal run that would teach as much; and the chance."""
        coordinates = self.coordinates(X)
        latent, variance = self.process.predict(coordinates)
        t = np.clip(latent / np.sqrt(1 + variance), -7, 7)
        total = 2 * np.pi * (1 + variance) * np.exp(log_ndtr(t) + log_ndtr(-t) + t**2)
        return coordinates, (total - variance) / self.process.scale, ndtr(t)

    def draws(self, anchors: Floats, count: int, rng: np.random.Generator) -> Function:
        """Of the chance. Variance that the anchors miss is too local to matter, and is left out."""
        deviations = self.process.deviations(self.coordinates(anchors), count, rng)

        def at(X: Floats) -> Floats:
            coordinates = self.coordinates(X)
            return np.asarray(
                ndtr(self.process.mean(coordinates)[:, None] + deviations(coordinates))
            )

        return at

    def _pseudo_observations(self) -> tuple[Ints, Floats, Floats]:
        """The sites that matter, their values and their noise."""
        precision, shift = self._precision, self._shift
        strength = precision * self._variance
        rows = np.flatnonzero(strength >= min(_NEGLIGIBLE, strength.max()))
        return rows, shift[rows] / precision[rows], 1 / precision[rows]

    def _condition(self) -> None:
        rows, values, noise = self._pseudo_observations()
        coordinates = np.hstack([self._scaled(self._columns), self._bend])
        scale, covariance = np.exp(2 * self.parameters[-1]), Radial(self._basis.inputs)
        self.process = Posterior.of(covariance, scale, coordinates[rows], values, noise)
        self._latent, variance = self.process.predict(coordinates)
        self._variance = np.maximum(variance, 1e-12)

    def _sweep(self, *, sharpen: bool) -> None:
        """Moves every pseudo-observation towards matching its site's mean and variance."""
        latent, variance = self._cavity()
        if sharpen:
            factor = self._sharpening(latent, variance)
            self.parameters[-1] += np.log(factor)
            latent, variance = factor * latent, factor**2 * variance
            self._precision, self._shift = self._precision / factor**2, self._shift / factor
        slope, curvature = self._runs.derivatives(latent, variance)
        precision = np.maximum(curvature / (1 - curvature * variance), 1e-100)
        shift = precision * latent + slope * (1 + precision * variance)
        damping = np.where(self._runs.side == 0, 1.0, _DAMPING)
        self._precision += damping * (precision - self._precision)
        self._shift += damping * (shift - self._shift)
        self._condition()

    def _sharpening(self, latent: Floats, variance: Floats) -> float:
        """The factor on z that best predicts each site from all the others."""
        logs = np.minimum(np.linspace(-0.4, 0.4, 17), _LARGEST_SIZE - self.parameters[-1])
        fits = [self._runs.log_evidence(f * latent, f**2 * variance) for f in np.exp(logs)]
        prior = -(((self.parameters[-1] + logs - self._centres[-1]) / _SIZE_SD) ** 2) / 2
        return float(np.exp(logs[np.argmax(fits + prior)]))

    def _improve_parameters(self) -> None:
        """Climbs the likelihood of the pseudo-observations, whose slope is that of the evidence."""
        rows, values, noise = self._pseudo_observations()
        columns, covariance = self._columns[rows], Radial(self._basis.inputs)

        def loss(parameters: Floats) -> tuple[float, Floats]:
            coordinates = columns * np.exp(self._powers @ parameters[:-1])
            found = covariance.likelihood(coordinates, np.exp(2 * parameters[-1]), values, noise)
            slopes = (found.by_coordinates * coordinates).sum(axis=0) @ self._powers
            z = (parameters - self._centres) / self._sds
            return z @ z / 2 - found.value, z / self._sds - np.append(
                slopes, 2 * found.by_log_scale
            )

        least, most = self._centres - 3 * _REACH, self._centres + _REACH
        most[-1] = _LARGEST_SIZE
        bounds = np.clip(self.parameters + np.array([[-1], [1]]), least, most).T
        options = {"maxiter": _STEPS, "maxfun": _STEPS + 2}
        self.parameters = minimize(
            loss, self.parameters, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        ).x
        self._condition()
