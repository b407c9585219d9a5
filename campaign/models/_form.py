"""The hyperparameters of the default Gaussian process, their prior, and their posterior's mode.

The process is the sum of a curve along each input and of a Matern process in all of them. Each
input has a size for its curve, and a length and a bend in the Matern process, so an idle one drops
out of both. How smooth each of the two is, the runs decide as well.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.optimize import minimize

from campaign.common import Floats
from campaign.gp import Likelihood, Posterior, Radial, Sites, hamiltonian_chain

# The curves are Chebyshev polynomials. Their degree is within these limits, and keeps to so many
# terms in all.
_LEAST_DEGREE, _MOST_DEGREE, _TERMS = 6, 20, 320
_CONSTANT_SD = 2.0  # of the level, over the root of the scale
# Normal priors, for runs of variance 1 and inputs from -1 to 1. All but two are of logs.
_PRIORS = (
    (-1.3, 1.5),  # for each input, its inverse length, or rate
    (0.0, 0.5),  # for each, its bend: the slope at one end is exp(2 bend) times that at the other
    (-3.0, 1.5),  # for each, the size of its curve
    (2.0, 1.0),  # a polynomial's size is its curve's over its degree to this power
    (-3.0, 3.0),  # the weights of the Matern orders 5/2, 3/2 and 1/2, beside 1 for the order 9/2
    (-4.0, 3.0),
    (-6.0, 3.0),
    (0.0, 2.5),  # the scale
    (-5.0, 4.0),  # the noise
)
_SHARED_SD = 1.0  # all the rates may be higher or lower together, and so may all the sizes
_REACH = 4.5  # prior standard deviations, beyond which no parameter goes
LEAST_NOISE = 1e-9  # of the variance of the runs: that of a simulator with none
_STEPS = 60  # of L-BFGS


class Fitted(NamedTuple):
    """Minus a log likelihood, its gradient in a form's vector, and the likelihood of the means."""

    loss: float
    gradient: Floats
    of_means: Likelihood


@dataclass(frozen=True)
class Form:
    """One value of every hyperparameter, in the order of the priors."""

    vector: Floats

    @classmethod
    def first(cls, data: Sites) -> Self:
        """Short lengths and little noise, so that structure is found before noise absorbs it."""
        d, freedom = data.X.shape[1], data.replicates.sum() - len(data)
        vector = prior(d)[0].copy()
        vector[:d] = -np.log(d) / 2
        vector[-1] = np.log(max((data.ss.sum() + 0.01) / (freedom + 1), LEAST_NOISE))
        return cls(vector)

    @property
    def inputs(self) -> int:
        return (len(self.vector) - 6) // 3

    @property
    def scale(self) -> float:
        return float(np.exp(self.vector[-2]))

    @property
    def noise(self) -> float:
        """The variance of one run, or the factor on that if it varies."""
        return float(np.exp(self.vector[-1]) + LEAST_NOISE)

    @cached_property
    def covariance(self) -> Radial:
        return Radial(self.inputs, (1.0, *np.exp(self.vector[-5:-2]).tolist()))

    def bent(self, X: Floats) -> Floats:
        """The coordinates of the Matern process."""
        rates, bends = self._rates_and_bends
        return np.asarray(
            (np.expm1(bends * (2 * X - 1)) - np.cosh(bends) + 1) * (rates / np.sinh(bends))
        )

    @cached_property
    def sizes(self) -> Floats:
        """Of each of the `polynomials`, over the root of the scale."""
        d, degrees = self.inputs, _degrees(self.inputs)
        sizes = np.exp(self.vector[2 * d : 3 * d] - self.vector[-2] / 2)
        return np.append(np.outer(sizes, degrees ** -self.vector[3 * d]), _CONSTANT_SD)

    def coordinates(self, X: Floats, basis: Floats | None = None) -> Floats:
        return np.hstack([self.bent(X), self.sizes * (polynomials(X) if basis is None else basis)])

    def posterior(self, data: Sites, loudness: Floats) -> Posterior:
        noise = self.noise * loudness / data.replicates
        return Posterior.of(
            self.covariance, self.scale, self.coordinates(data.X), data.means, noise
        )

    def fitted(self, data: Sites, loudness: Floats, basis: Floats) -> Fitted:
        """`loudness` is the relative noise at each site, and `basis` the sites' `polynomials`."""
        d, A, noise = self.inputs, self.coordinates(data.X, basis), loudness / data.replicates
        found = self.covariance.likelihood(A, self.scale, data.means, self.noise * noise)
        freedom, squares = data.replicates.sum() - len(data), data.ss @ (1 / loudness) / self.noise
        by_logs = np.einsum("ij,ij->j", found.by_coordinates, A)
        by_sizes, (rates, bends), z = (
            by_logs[d:-1].reshape(d, -1),
            self._rates_and_bends,
            2 * data.X - 1,
        )
        along = rates * (z * np.exp(bends * z) - np.sinh(bends)) - A[:, :d] * np.cosh(bends)
        by_noise = found.by_noise @ noise + (squares - freedom) / (2 * self.noise)
        gradient = [
            by_logs[:d],
            (found.by_coordinates[:, :d] * along).sum(axis=0) / np.sinh(bends),
            by_sizes.sum(axis=1),
            [-by_sizes.sum(axis=0) @ np.log(_degrees(d))],
            found.by_orders * self.covariance.orders[1:],
            [found.by_log_scale - by_sizes.sum() / 2, by_noise * np.exp(self.vector[-1])],
        ]
        loss = (freedom * np.log(self.noise) + squares) / 2 - found.value
        return Fitted(float(loss), -np.concatenate(gradient), found)

    def surprise(self) -> tuple[float, Floats]:
        """Minus the log prior, and its gradient."""
        d, (centres, sds) = self.inputs, prior(self.inputs)
        z = (self.vector - centres) / sds
        pull = z.copy()
        for group in (slice(0, d), slice(2 * d, 3 * d)):
            pull[group] -= z[group].sum() / (d + (sds[group] / _SHARED_SD) ** 2)
        return float(z @ pull) / 2, pull / sds

    @cached_property
    def _rates_and_bends(self) -> tuple[Floats, Floats]:
        rates, bends = self.vector[: 2 * self.inputs].reshape(2, -1)
        return np.exp(rates), np.where(np.abs(bends) < 1e-4, 1e-4, bends)


def polynomials(X: Floats) -> Floats:
    """(m, d x degree + 1) those of each input in turn, and a constant."""
    (m, d), degree = X.shape, len(_degrees(X.shape[1]))
    return np.column_stack(
        [chebvander(2 * X - 1, degree)[:, :, 1:].reshape(m, d * degree), np.ones(m)]
    )


def _degrees(d: int) -> Floats:
    return np.arange(1.0, min(max(_TERMS // d, _LEAST_DEGREE), _MOST_DEGREE) + 1)


@cache
def prior(d: int) -> tuple[Floats, Floats]:
    """The centres and the standard deviations of a form's vector."""
    centres, sds = np.repeat(_PRIORS, [d, d, d, *[1] * 6], axis=0).T
    return centres, sds


def limits(d: int) -> Floats:
    """(2, parameters) the least and greatest values."""
    centres, sds = prior(d)
    ends = np.array([centres - _REACH * sds, centres + _REACH * sds])
    ends[1, -2:] = 9.0, 3.0  # so that every covariance can be factorised
    return ends


def descend(
    loss: Callable[[Floats], tuple[float, Floats]], start: Floats, ends: Floats, steps: int = _STEPS
) -> Floats:
    """To the nearest minimum between the (2, parameters) `ends`, to within about a hundredth."""
    start = np.clip(start, *ends)
    level = loss(start)[0] - 1e4  # so that the tolerance, which is relative, is nearly absolute

    def shifted(vector: Floats) -> tuple[float, Floats]:
        value, gradient = loss(vector)
        return value - level, gradient

    options = {"maxiter": steps, "maxfun": 2 * steps, "maxcor": 20, "ftol": 1e-6}
    found = minimize(shifted, start, jac=True, method="L-BFGS-B", bounds=ends.T, options=options)
    return np.asarray(found.x)


@dataclass(frozen=True)
class FormPosterior:
    """Minus the log posterior of a form, given independent sets of runs that it describes."""

    sets: Sequence[Sites]
    loudness: Sequence[Floats]

    @classmethod
    def of(cls, *sets: Sites) -> Self:
        """With constant noise."""
        return cls(sets, [np.ones(len(data)) for data in sets])

    def __call__(self, vector: Floats) -> tuple[float, Floats]:
        (loss, gradient), (surprise, pull) = self._misfit(form := Form(vector)), form.surprise()
        return loss + surprise, gradient + pull

    def draws(self, mode: Form, moves: int) -> list[Form]:
        """From the posterior. Past a limit the likelihood stays as it is there."""
        low, high = limits(mode.inputs)

        def loss(vector: Floats) -> tuple[float, Floats]:
            inside = np.clip(vector, low, high)
            value, slope = self._misfit(Form(inside))
            surprise, pull = Form(vector).surprise()
            return value + surprise, slope * (inside == vector) + pull

        chain = hamiltonian_chain(loss, mode.vector, prior(mode.inputs)[1], moves)
        return [Form(np.clip(vector, low, high)) for vector in chain]

    def mode(self, start: Form, steps: int = _STEPS) -> Form:
        return Form(descend(self, start.vector, limits(start.inputs), steps))

    def _misfit(self, form: Form) -> tuple[float, Floats]:
        each = map(form.fitted, self.sets, self.loudness, self._bases)
        losses, gradients, _ = zip(*each, strict=True)
        return sum(losses), np.add.reduce(gradients)

    @cached_property
    def _bases(self) -> list[Floats]:
        return [polynomials(data.X) for data in self.sets]
