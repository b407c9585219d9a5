"""The likelihood of all the measurements, by one fit to some of the runs.

Given the things that are unknown but not asked about, it is normal. Those are the sizes of errors,
the discrepancy, the run's loudness and the surrogate's accuracy. They are integrated out by a few
dozen weighted draws, which population Monte Carlo (Cappé et al. 2004) places where the data allow.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import chdtrc, ndtr, ndtri, softmax
from scipy.stats import qmc

from campaign.calibration._chains import Banded, Markov
from campaign.calibration._curves import Curves, Guess
from campaign.calibration._errors import Errors, Unknowns, parts_of
from campaign.calibration._matched import Matched
from campaign.calibration._mixtures import log_sum, picked
from campaign.calibration._run_noise import NoisePart, RunNoise
from campaign.calibration._sampler import next_power
from campaign.common import Floats, Ints

_DOUBT_SD = 0.8  # of the log of a factor on the surrogate's variance: its errors have heavy tails
_ROUNDS, _POOL = 12, 64  # of population Monte Carlo, and the draws in each
_WORK, _FEWEST, _MOST = 1500, 32, 256  # draws that are kept times curves, and limits on the draws
_LOUD_SCORES = 3  # the leading ones, on which loudness may depend as well as on the inputs


class Place(NamedTuple):
    """Points, as a wave sees them."""

    guess: Guess
    log_loudness: Floats

    def take(self, rows: Ints) -> "Place":
        return Place(self.guess.take(rows), self.log_loudness[rows])


class Explanation(NamedTuple):
    """Draws of what lies behind one output's measurements. Each has a row for each draw."""

    runs: Floats
    """What a new run gives at their times."""
    shapes: Floats
    """The discrepancy there, over its size."""
    rescaling: Floats
    """The weight of `Matched.scaling`."""
    unknowns: Floats
    """The columns of `Unknowns`."""


@dataclass(frozen=True)
class _Term:
    """The likelihood under one draw of the unknowns, and one part of the run's noise."""

    unknowns: list[Unknowns]
    part: NoisePart
    log_loudness: float
    log_weight: float
    log_determinant: float
    rest: float
    """The squared misfit that no scores could remove."""
    turn: Floats
    best: Floats
    """scores @ turn - best are standard normal, but for the surrogate's errors."""
    doubts: Floats
    """The variances of those."""


class Wave:
    """`rows` are those of the `curves`' runs that it is for, and X their coordinates.

    A wrong model misfits at every point, and that could be put down to the surrogate wherever that
    is least sure. If its `errors` are even there is no such place, and if it is trusted there
    are none at all.
    """

    def __init__(
        self,
        matched: Sequence[Matched],
        curves: Curves,
        rows: Ints,
        X: Floats,
        blur: Floats,
        errors: Literal["own", "even", "trusted"],
    ) -> None:
        self._matched, self.curves, self._middle = matched, curves, X.mean(axis=0)
        guess, kept = curves.left_out.take(rows), errors != "trusted"
        self._even_doubt = None if errors == "own" else kept * float(np.median(guess.doubt))
        features = self._features(X, guess)
        self.noise = RunNoise(kept * curves.noise[rows], blur, _groups(matched), features)
        self.at_runs = self._placed(X, guess)
        own = curves.own_errors[rows]
        squares = own.T @ own / len(own)
        share = len(squares) / (len(squares) + len(own))
        self._doubt = (1 - share) * squares + share * np.diag(squares.diagonal())

    def place(self, X: Floats) -> Place:
        return self._placed(X, self.curves.guess(X))

    def _placed(self, X: Floats, guess: Guess) -> Place:
        if self._even_doubt is not None:
            guess = Guess(guess.scores, np.full(len(X), self._even_doubt))
        return Place(guess, self.noise.log_loudness(self._features(X, guess)))

    def _features(self, X: Floats, guess: Guess) -> Floats:
        if self._even_doubt is not None:
            return X[:, :0]
        return np.hstack([X, (X - self._middle) ** 2, guess.scores[:, :_LOUD_SCORES]])

    def likelihood(
        self,
        about: Place,
        weights: Floats,
        earlier: "WaveLikelihood | None",
        *,
        rough: bool = False,
    ) -> "WaveLikelihood":
        """With draws of the unknowns that suit some points, whose curves have these `weights`."""
        scores = weights @ about.guess.scores
        errors = Errors(self._matched, self.curves.values(scores), self.noise.variances)
        size, rng = errors.count + 2, np.random.default_rng(0)
        mean, root = earlier.proposal if earlier else (np.zeros(size), np.eye(size))
        pool = _POOL // (1 + rough) * (1 + (size > 5))
        for attempt in range(_ROUNDS):
            z = ndtri(qmc.Sobol(size, rng=rng).random(pool).clip(1e-9, 1 - 1e-9))
            normals = mean + z @ root.T
            priors = (np.vecdot(z, z) - np.vecdot(normals, normals)) / 2 - np.log(pool)
            priors += np.log(root.diagonal()).sum()
            pairs = zip(normals, priors.tolist(), strict=True)
            terms = [term for pair in pairs for term in self._terms(errors, scores, *pair)]
            logs = log_sum(WaveLikelihood(self, errors, terms, (mean, root)).logs(about).T)
            shares = log_sum(logs.reshape(pool, -1))
            power = next_power(shares, 1.0, 0.2)
            if power == 1 or attempt == _ROUNDS - 1:
                break
            shares = softmax(power * shares)
            mean = shares @ normals
            spread = (normals - mean).T * shares @ (normals - mean)
            root = np.linalg.cholesky(1.2 * spread + 0.15 * root @ root.T)
        most = int(np.clip(_WORK // len(scores), _FEWEST, _MOST)) // (1 + 2 * rough)
        return WaveLikelihood(self, errors, _thinned(terms, logs, most, rng), (mean, root))

    def covariance(
        self, errors: Errors, unknowns: Sequence[Unknowns], log_loudness: float
    ) -> Banded:
        """All but the factors of the run's noise, the scales and the surrogate's errors."""
        (white, discrepancy), noise = errors.covariance(unknowns), self.noise
        own = Markov(np.exp(log_loudness / 2) * noise.chain.loadings, noise.chain.links)
        return Banded(white + np.exp(log_loudness) * noise.white, [discrepancy, own])

    def _terms(
        self, errors: Errors, scores: Floats, normals: Floats, log_weight: float
    ) -> list[_Term]:
        """One for each part of the noise. Misses are from the curve of `scores`, to keep digits."""
        log_loudness, unknowns = (
            self.noise.spread * float(normals[0]),
            errors.unknowns(normals[2:]),
        )
        base, louder = self.covariance(errors, unknowns, log_loudness), np.exp(log_loudness / 2)
        miss, r, found = errors.values - self.curves.values(scores), len(scores), []
        for part in self.noise.parts:
            free = np.hstack([louder * part.factors, errors.scalings])
            columns = np.column_stack([free, self.curves.curves.T, miss - louder * part.mean])
            gram, q = columns.T @ base.solve(columns), free.shape[1]
            gram[np.diag_indices(q)] += 1
            first = np.linalg.cholesky(gram[:q, :q])
            half = solve_triangular(first, gram[:q, q:], lower=True, check_finite=False)
            gram = gram[q:, q:] - half.T @ half
            values, vectors = np.linalg.eigh(gram[:r, :r])
            values = np.maximum(values, 1e-13 * values[-1] + 1e-200)
            root, best = vectors * np.sqrt(values), gram[r, :r] @ vectors / np.sqrt(values)
            doubts, vectors = np.linalg.eigh(root.T @ self._doubt @ root)
            found.append(
                _Term(
                    unknowns,
                    part,
                    log_loudness,
                    log_weight + np.log(part.weight),
                    base.log_determinant + 2 * np.log(first.diagonal()).sum(),
                    max(float(gram[r, r] - best @ best), 0.0),
                    root @ vectors,
                    (best + scores @ root) @ vectors,
                    np.maximum(doubts, 0) * np.exp(_DOUBT_SD * normals[1] - _DOUBT_SD**2 / 2),
                )
            )
        return found

    def loudness_odds(self, drawn: Floats, expected: Floats) -> Floats:
        """(m, terms) the log density of each term's loudness at each point, over that anywhere."""
        scatter, spread = self.noise.scatter, self.noise.spread
        here = (drawn - expected[:, None]) / scatter
        return np.asarray(((drawn / spread) ** 2 - here**2) / 2 + np.log(spread / scatter))

    @property
    def doubt_root(self) -> Floats:
        """(k, r) a root of the covariance of the surrogate's errors, at a doubt of 1."""
        values, vectors = np.linalg.eigh(self._doubt)
        return np.asarray(self.curves.curves.T @ vectors * np.sqrt(values.clip(0)))


class WaveLikelihood:
    def __init__(
        self, wave: Wave, errors: Errors, terms: Sequence[_Term], proposal: tuple[Floats, Floats]
    ) -> None:
        self.wave, self.errors, self._terms, self.proposal = wave, errors, terms, proposal
        self._turns = np.hstack([term.turn for term in terms])
        self._best, self._doubts, self._rests, self._loudness = (
            np.array([getattr(term, name) for term in terms])
            for name in ("best", "doubts", "rest", "log_loudness")
        )
        self._heights = np.array([term.log_weight - term.log_determinant / 2 for term in terms])

    def __call__(self, place: Place) -> Floats:
        return log_sum(self.logs(place))

    def logs(self, place: Place) -> Floats:
        """(m, terms)"""
        distances, volumes = self._misfits(place.guess)
        odds = self.wave.loudness_odds(self._loudness, place.log_loudness)
        return np.asarray(self._heights + odds - (distances + volumes) / 2)

    def _misfits(self, guess: Guess) -> tuple[Floats, Floats]:
        """(m, terms) squared Mahalanobis distances, and what doubt adds to the log determinants."""
        distances, volumes = np.empty((2, len(guess.doubt), len(self._terms)))
        step = max(2**15 // self._best.size, 1)  # so that the work stays in the cache
        for first in range(0, len(distances), step):
            rows = slice(first, first + step)
            z = (guess.scores[rows] @ self._turns).reshape(-1, *self._best.shape) - self._best
            widths = 1 + guess.doubt[rows, None, None] * self._doubts
            distances[rows] = np.einsum("mtr,mtr->mt", z, z / widths)
            volumes[rows] = np.einsum("mtr->mt", np.log(widths))
        return distances + self._rests, volumes

    def chance_of_worse(self, place: Place) -> Floats:
        """That measurements of a run at each point would misfit by more, or need a louder run."""
        louder = (self._loudness - place.log_loudness[:, None]) / self.wave.noise.scatter
        chances = np.minimum(
            chdtrc(len(self.errors.values), self._misfits(place.guess)[0]), ndtr(-louder)
        )
        return np.asarray(np.vecdot(softmax(self.logs(place), axis=1), chances))

    def misses(self, place: Place) -> Floats:
        """(m, k) the measurements less their predictions, in standard deviations."""
        wave, term = self.wave, self._likeliest(place)
        white, discrepancy = self.errors.covariance(term.unknowns)
        own = np.outer(place.guess.doubt, np.sum(wave.doubt_root**2, axis=1))
        variances = white + discrepancy.loadings**2 + wave.noise.variances + own
        misses = self.errors.values - wave.curves.values(place.guess.scores)
        return np.asarray(misses / np.sqrt(variances))

    def blur(self, place: Place) -> Floats:
        """(k,) the variance of the measurements' errors, at its likeliest."""
        return self.errors.covariance(self._likeliest(place).unknowns)[0]

    def _likeliest(self, place: Place) -> _Term:
        return self._terms[int(log_sum(self.logs(place).T).argmax())]

    def surrogate_share(self, place: Place) -> float:
        """Of all the variance, in the directions in which the predictions at these points vary."""
        term = self._likeliest(place)
        own = np.outer(place.guess.doubt, term.doubts)
        signal = np.var(place.guess.scores @ term.turn, axis=0) / (1 + own.mean(axis=0)) + 1e-12
        return float((own / (1 + own)).mean(axis=0) @ signal / signal.sum())

    def explained(self, X: Floats, rng: np.random.Generator) -> list[Explanation]:
        """For each output, with one draw for each point."""
        wave, errors, place = self.wave, self.errors, self.wave.place(X)
        owners, runs = picked(self.logs(place), rng), wave.curves.draw(X, rng)[1]
        shapes, rescalings = np.empty_like(runs), np.empty((len(X), len(errors.parts)))
        for owner in np.unique(owners).tolist():
            rows = np.flatnonzero(owners == owner)
            shapes[rows], rescalings[rows] = self._given(self._terms[owner], place.take(rows), rng)
        unknowns = np.array([self._terms[owner].unknowns for owner in owners.tolist()])
        return [
            Explanation(runs[:, part], shapes[:, part], rescalings[:, k], unknowns[:, k])
            for k, part in enumerate(errors.parts)
        ]

    def _given(self, term: _Term, place: Place, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draws from the prior, each moved by what it leaves of the measurements (Matheron)."""
        wave, errors, count = self.wave, self.errors, len(place.log_loudness)
        base, louder = (
            wave.covariance(errors, term.unknowns, term.log_loudness),
            np.exp(term.log_loudness / 2),
        )
        own = np.sqrt(place.guess.doubt.mean()) * wave.doubt_root
        free = np.hstack([errors.scalings, louder * term.part.factors, own])
        weights = rng.standard_normal((free.shape[1], count))
        states = [chain.draws(count, rng) for chain in base.chains]
        left = (errors.values - louder * term.part.mean - wave.curves.values(place.guess.scores)).T
        left -= free @ weights + np.sqrt(base.white)[:, None] * rng.standard_normal(left.shape)
        left -= sum(c.loadings[:, None] * s for c, s in zip(base.chains, states, strict=True))
        solved = base.solve(free)
        moves = np.linalg.solve(np.eye(free.shape[1]) + free.T @ solved, solved.T @ left)
        shapes = states[0] + base.states(left - free @ moves)[:, 0]
        return shapes.T, (weights + moves)[: len(errors.parts)].T


def _groups(matched: Sequence[Matched]) -> list[slice]:
    """Each series, and each stretch of single numbers, which may be the steps of one."""
    found: list[slice] = []
    for k, part in enumerate(parts_of(matched)):
        joins = k and matched[k].observed.times is None and matched[k - 1].observed.times is None
        found.append(slice(found.pop().start if joins else part.start, part.stop))
    return found


def _thinned(terms: list[_Term], logs: Floats, most: int, rng: np.random.Generator) -> list[_Term]:
    """About `most` of them, with weights that make up for the rest. Likely ones are all kept."""
    keys = np.exp((logs - logs.max()) / 2)
    scales = np.geomspace(1e-1, 1e6, 200)
    scale = scales[
        max(int((np.minimum(np.outer(scales, keys), 1).sum(axis=1) <= most).sum()) - 1, 0)
    ]
    chances = np.minimum(scale * keys, 1)
    kept = np.diff(np.floor(np.cumsum(np.append(rng.random(), chances)))) > 0
    return [
        replace(terms[k], log_weight=terms[k].log_weight - np.log(chances[k]))
        for k in np.flatnonzero(kept).tolist()
    ]
