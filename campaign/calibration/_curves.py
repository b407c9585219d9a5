"""One Gaussian process for many outputs at once, which is quick enough to refit in waves.

The outputs are reduced to their principal components. Those share a kernel, so that one
eigendecomposition serves them all, and each has its own scale and noise.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import minimize

from campaign.common import Floats, Ints
from campaign.gp import Radial

_MOST_CURVES = 48
_MOST_PAIRED = 24  # inputs; with more, the kernel has their squares but not their products
_TUNING_RUNS, _STEPS, _WARM_STEPS = 200, 25, 12  # of the search for the kernel
_NUGGETS = np.exp(np.arange(-25, 5, 0.15))  # over the kernel's average variance
_SKILL = 0.02  # the least share of a component that must be predicted, or it is taken as noise
_UNSEEN = 1e-3  # of the variance of the measurements' errors: a smaller component is left out
# Normal priors on the logs of: an input's weight, the inverse length of the Matern, and the sizes
# over the Matern's of the linear terms, of the products, and of each input's own higher powers.
_WEIGHT_SD, _CENTRES, _SDS = 1.0, np.array([-1.0, 0.0, -1.5, -2.0]), np.array([1.0, 2.5, 2.5, 2.5])


@dataclass(frozen=True)
class Guess:
    """At m points."""

    scores: Floats
    """(m, r) the weight of each curve."""
    doubt: Floats
    """(m,) the variance of their errors, over its average at the runs left out."""

    def take(self, rows: Ints) -> "Guess":
        return Guess(self.scores[rows], self.doubt[rows])


class Curves:
    """Of runs Y (n, k) at coordinates X. The outputs at a point are `centre + scores @ curves`.

    `blur` (k,) is a variance that will be added to them, so that smaller detail does not matter.
    It conditions on at most `most` runs, and its search starts from the `logs` of another.
    """

    def __init__(
        self, X: Floats, Y: Floats, blur: Floats, most: int, start: Floats | None = None
    ) -> None:
        self._middle, self._widths = X.mean(axis=0), np.where(np.ptp(X, axis=0), X.std(axis=0), 1)
        self._kernel, self._powers = Radial(X.shape[1]), _powers(X.shape[1])
        own = _spread_out((X - self._middle) / self._widths, most)
        self.centre, units = Y[own].mean(axis=0), np.sqrt(Y[own].var(axis=0) + blur)
        scaled = (Y - self.centre) / units
        directions = _directions(scaled[own], np.sqrt(blur) / units)
        scores = scaled @ directions.T
        tuning = own[: max(_TUNING_RUNS, 12 * X.shape[1])]
        self.logs = self._tuned(self._columns(X[tuning]), scores[tuning], start)
        self._sites = self._coordinates(X[own])
        fit = _Spectrum(self._kernel.matrix(self._sites, self._sites), scores[own])
        self._vectors, weights = fit.vectors, fit.vectors @ (fit.turned * fit.inverses)
        predicted, variances = self._each_left_out(X, scores, own, fit)
        skill = 1 - np.sum((scores - predicted) ** 2, axis=0) / (np.sum(scores**2, axis=0) + 1e-300)
        kept = (skill > _SKILL) | (np.arange(len(skill)) == 0)
        self.curves, self._weights = directions[kept] * units, weights[:, kept]
        variances, nuggets = variances[:, kept], fit.nuggets[kept]
        # Components count towards the doubt as far as their errors are not lost in noise or blur.
        usual, hidden = variances.mean(axis=0), (directions[kept] ** 2) @ (blur / units**2)
        weighing = 1 / (usual + nuggets + hidden / fit.scales[kept])
        weighing /= weighing @ usual
        self._prior_weight, self._explained = weighing.sum(), fit.inverses[:, kept] @ weighing
        self._nugget, self._eigenvalues = float(np.median(nuggets)), fit.values
        self.left_out = Guess(predicted[:, kept], variances @ weighing)
        """Each run, as the others predict it."""
        self._least_doubt = float(self.left_out.doubt.min()) / 100
        errors = (scores - predicted)[:, kept]
        self.misses = Y - self.values(self.left_out.scores)
        """(n, k) each run less that prediction."""
        shares = variances / (variances + nuggets)
        self.own_errors = errors * np.sqrt(shares / self.left_out.doubt[:, None])
        """(n, r) the part of each miss that is the surrogate's, at a doubt of 1."""
        rest = self.misses - errors @ self.curves
        if Y.shape[1] > len(own):  # the curves were chosen to leave little of these very runs
            rest *= np.sqrt(len(own) / max(len(own) - len(self.curves) - 1, 1))
        self.noise = errors * np.sqrt(1 - shares) @ self.curves + rest
        """(n, k) and the part that is the run's."""

    def _each_left_out(
        self, X: Floats, scores: Floats, own: Ints, fit: "_Spectrum"
    ) -> tuple[Floats, Floats]:
        """The scores that the other runs predict, and their variances over the scales."""
        weights, precisions = (
            fit.vectors @ (fit.turned * fit.inverses),
            fit.vectors**2 @ fit.inverses,
        )
        predicted, variances = scores.copy(), np.empty_like(scores)
        predicted[own] -= weights / precisions
        variances[own] = np.maximum(1 / precisions - fit.nuggets, 1e-3 * fit.nuggets / len(own))
        others = np.setdiff1d(np.arange(len(X)), own)
        near, prior = self._against_sites(X[others])
        predicted[others], explained = near @ weights, (near @ fit.vectors) ** 2 @ fit.inverses
        variances[others] = np.maximum(prior[:, None] - explained, variances[own].min(axis=0) / 9)
        return predicted, variances

    def values(self, scores: Floats) -> Floats:
        return np.asarray(self.centre + scores @ self.curves)

    def guess(self, X: Floats) -> Guess:
        near, prior = self._against_sites(X)
        doubt = self._prior_weight * prior - (near @ self._vectors) ** 2 @ self._explained
        return Guess(near @ self._weights, np.maximum(doubt, self._least_doubt))

    def draw(self, X: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """(m, k) twice: a draw of the mean at each point, and of one run there."""
        guess, rows = self.guess(X), rng.integers(len(self.noise), size=(2, len(X)))
        signs = rng.choice([-1, 1], len(X)) * np.sqrt(guess.doubt)
        means = self.values(guess.scores + signs[:, None] * self.own_errors[rows[0]])
        return means, means + self.noise[rows[1]]

    def covariance(self, X: Floats) -> tuple[Floats, float]:
        """(m, m) of a typical component's errors at some points, and the noise of a run of it."""
        A = self._coordinates(X)
        half = self._kernel.matrix(A, self._sites) @ self._vectors
        half /= np.sqrt(self._eigenvalues + self._nugget)
        return self._kernel.matrix(A, A) - half @ half.T, self._nugget

    def _against_sites(self, X: Floats) -> tuple[Floats, Floats]:
        A = self._coordinates(X)
        return self._kernel.matrix(A, self._sites), self._kernel.diagonal(A)

    def _coordinates(self, X: Floats) -> Floats:
        return np.asarray(self._columns(X) * np.exp(self._powers @ self.logs))

    def _columns(self, X: Floats) -> Floats:
        z, (j, k) = (X - self._middle) / self._widths, _pairs(X.shape[1])
        bent, unit = np.tanh(z / 3) * 3, np.sqrt(X.shape[1])  # cubes would soar beyond the runs
        squares = bent * bent
        own = np.hstack([squares - 1, bent * (squares - 2) / 2]) / unit
        z /= unit
        return np.hstack([z, np.ones((len(X), 1)), z, z[:, j] * z[:, k], own])

    def _tuned(self, columns: Floats, scores: Floats, start: Floats | None) -> Floats:
        d = self._kernel.width
        centres, sds = np.append(np.zeros(d), _CENTRES), np.append(np.full(d, _WEIGHT_SD), _SDS)

        def loss(logs: Floats) -> tuple[float, Floats]:
            A, z = columns * np.exp(self._powers @ logs), (logs - centres) / sds
            fit = _Spectrum(self._kernel.matrix(A, A), scores)
            slopes = (2 * self._kernel.gradient(A, A, fit.by_kernel()) * A).sum(axis=0)
            unit = 3 * scores.shape[1]  # which makes the first step a fair one
            return (z @ z / 2 - fit.value) / unit, (z / sds - slopes @ self._powers) / unit

        steps = _STEPS if start is None else _WARM_STEPS
        return np.asarray(
            minimize(
                loss,
                centres if start is None else start,
                jac=True,
                method="L-BFGS-B",
                bounds=np.transpose([centres - 3 * sds, centres + 2 * sds]),
                options={"maxiter": steps, "maxfun": steps + 3, "ftol": 1e-5},
            ).x
        )


class _Spectrum:
    """The likeliest nugget and scale of each column of scores, under one kernel matrix."""

    def __init__(self, matrix: Floats, scores: Floats) -> None:
        values, self.vectors = eigh(matrix, driver="evd", check_finite=False)
        self.values, self.turned, n = np.maximum(values, 0), self.vectors.T @ scores, len(scores)
        nuggets = _NUGGETS * self.values.mean()
        totals = self.values[:, None] + nuggets
        scales = (self.turned**2).T @ (1 / totals) / n + 1e-100
        likelihoods = -(n * np.log(scales) + np.log(totals).sum(axis=0)) / 2
        # Few runs can seldom tell a little noise from none, and it is safer to expect some.
        best = (likelihoods + 0.2 * np.log(np.minimum(_NUGGETS, 1e-2))).argmax(axis=1)
        rows = np.arange(len(best))
        self.value, self.scales = float(likelihoods[rows, best].sum()), scales[rows, best]
        self.nuggets, self.inverses = nuggets[best], 1 / totals[:, best]

    def by_kernel(self) -> Floats:
        """The derivative of `value` in each entry of the matrix."""
        solved = self.vectors @ (self.turned * self.inverses / np.sqrt(self.scales))
        inverse = (self.vectors * self.inverses.sum(axis=1)) @ self.vectors.T
        by_nuggets = np.sum(solved**2, axis=0) - self.inverses.sum(axis=0)
        level = by_nuggets @ self.nuggets / self.values.sum()  # they move with its diagonal
        return np.asarray((solved @ solved.T - inverse + level * np.eye(len(solved))) / 2)


def _pairs(d: int) -> tuple[Ints, ...]:
    return np.triu_indices(d) if d <= _MOST_PAIRED else np.diag_indices(d)


def _powers(d: int) -> Floats:
    """(columns, logs) each column of the kernel's coordinates is scaled by exp of this @ logs."""
    own, (j, k) = np.eye(d), _pairs(d)
    groups = np.repeat(np.eye(4), [d, d + 1, len(j), 2 * d], axis=0)
    return np.hstack([np.vstack([own, np.zeros((1, d)), own, own[j] + own[k], own, own]), groups])


def _spread_out(z: Floats, most: int) -> Ints:
    """Rows, each as far as can be from those before it. Replicates come last."""
    rows, distances = [0], np.full(len(z), np.inf)
    while len(rows) < min(most, len(z)):
        np.minimum(distances, np.sum((z - z[rows[-1]]) ** 2, axis=1), out=distances)
        distances[rows[-1]] = -1
        rows.append(int(distances.argmax()))
    return np.array(rows)


def _directions(scaled: Floats, blur: Floats) -> Floats:
    """(r, k) the principal components that could be seen through a blur of these sds."""
    n, k = scaled.shape
    values, vectors = np.linalg.eigh(scaled.T @ scaled if k <= n else scaled @ scaled.T)
    most = min(_MOST_CURVES, max(n // 3, 2), max(int((values > 1e-13 * values[-1]).sum()), 1))
    values, vectors = values[::-1][:most], vectors[:, ::-1][:, :most]
    directions = vectors.T if k <= n else vectors.T @ scaled / np.sqrt(values[:, None] + 1e-300)
    visible = values / n * np.sum((directions / blur) ** 2, axis=1) > _UNSEEN
    return np.asarray(directions[visible | (np.arange(most) == 0)])
