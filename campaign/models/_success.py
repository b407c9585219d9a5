"""The chance that a run succeeds: a rate, times a probit, but for a few holes.

Runs may fail anywhere by chance, in a part of the space, or both. Three models are tried: a rate
alone, a probit alone, and a rate beside a probit that is fitted without the failures by chance.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtr, ndtri

from campaign.common import Flags, Floats, Ints
from campaign.gp import Probit

# A probit must predict the sites left out this much better than a rate does, in log density. In
# trials, failures that fell by chance seldom reached it. A blurred edge needs half as much over a
# sharp one, since a probit that blurs an edge to explain stray failures is too sure of its place.
_EVIDENCE = 4.0
_NO_HOLE, _HOLE = 0.2, 0.95  # chances of a hole that are taken for none, and for proof of one
_SURE, _DOUBTFUL = 8.0, 2.0  # standard deviations
_ANCHORS = 2**9  # of the points near the edge, at which draws are exact


@dataclass(frozen=True)
class Success:
    """Points are (m, d) coordinates. One is *inside* where the probit is beyond its `edge`."""

    sites: Floats
    rate: float
    holes: Floats
    """For each site, the chance that runs always fail around it, though the probit says not."""
    warm_start: Floats
    probit: Probit | None = None
    """None if the failures have no place."""
    edge: float = 0.0
    """The latent value at which the chance is half that of the best places."""
    usual: float = 1.0
    """The probit's chance at a usual site that works."""

    def chance(self, X: Floats) -> Floats:
        placed = self.probit.chance(X).mean if self.probit else 1.0
        return np.asarray(self.rate * placed * (1 - self.holes[self._nearest(X)]))

    def certainty(self, X: Floats) -> Floats:
        """That each point is inside, in standard deviations."""
        return np.asarray(np.minimum(self._beyond(X), -ndtri(self.holes[self._nearest(X)])))

    def excess(self, X: Floats, share: float) -> Floats:
        """Above zero where the probit's chance is more than this share of the usual."""
        if not self.probit:
            return np.full(len(X), _SURE)
        latent, variance = self.probit.latent(X)
        return np.asarray(latent / np.sqrt(1 + variance) - ndtri(share * self.usual))

    def draws(self, X: Floats, count: int, rng: np.random.Generator) -> Flags:
        """(m, count) whether each point is inside."""
        z = self._beyond(X)
        inside = np.repeat(z[:, None] > 0, count, axis=1)
        if self.probit and len(near := np.flatnonzero(np.abs(z) < _SURE / 2)):
            chances = self.probit.draws(X[rng.permutation(near)[:_ANCHORS]], count, rng)
            inside[near] = chances(X[near]) > ndtr(self.edge)
        sound = rng.random((len(self.holes), count)) >= self.holes[:, None]
        return np.asarray(inside & sound[self._nearest(X)])

    def _beyond(self, X: Floats) -> Floats:
        if not self.probit:
            return np.full(len(X), _SURE)
        latent, variance = self.probit.latent(X)
        return np.asarray((latent - self.edge) / np.sqrt(variance + 1e-12))

    def _nearest(self, X: Floats) -> Ints:
        return np.asarray(
            KDTree(self.sites).query(X)[1] if self.holes.any() else np.zeros(len(X), int)
        )


def fit_success(sites: Floats, counts: Floats, start: Floats | None) -> Success:
    """`counts` (2, n) are the runs at each site that succeeded, and that failed. Some did each."""
    (good, bad), everywhere = counts, np.ones(len(sites), dtype=bool)
    probit = Probit(sites, counts, None, start)
    flat = _with_holes(Success(sites, 1.0, 0 * good, probit.parameters), counts, everywhere)
    model, left_out = _placed(flat, probit, good), probit.leave_sites_out().mean
    score = _score(left_out, counts)
    by_chance = (bad > 0) & ((good > 0) | (model.certainty(sites) > _DOUBTFUL))
    if by_chance.any() and (own := bad * ~by_chance).any():
        kept = good + own > 0
        sharp = Probit(sites[kept], np.array([good, own])[:, kept], None)
        chances = sharp.chance(sites).mean
        chances[kept] = sharp.leave_sites_out().mean
        rate = float(good.sum() / (good + bad - own).sum())
        if (other := _score(rate * chances, counts)) > score - _EVIDENCE / 2:
            model, score = replace(_placed(flat, sharp, good), rate=rate), other
    if (
        score - _score(1 - _elsewhere(counts, everywhere), counts) < _EVIDENCE
        and flat.holes.max() < _HOLE
    ):
        return replace(flat, rate=float(good.sum() / ((good + bad) @ (1 - flat.holes))))
    return _with_holes(model, counts, model.certainty(sites) > 0)


def _placed(flat: Success, probit: Probit, good: Floats) -> Success:
    usual, best = np.quantile(probit.chance(flat.sites).mean[good > 0], [0.5, 0.9]).tolist()
    return replace(flat, holes=0 * good, probit=probit, edge=float(ndtri(best / 2)), usual=usual)


def _with_holes(model: Success, counts: Floats, inside: Flags) -> Success:
    """Beforehand, there is an even chance that some one of the sites is a hole."""
    good, bad = counts
    holes = (inside & (good == 0)) / (1 + 2 * len(good) * _elsewhere(counts, inside) ** bad)
    return replace(model, holes=holes * (holes >= _NO_HOLE))


def _elsewhere(counts: Floats, among: Flags) -> Floats:
    """For each site, the share of the runs at these others that failed."""
    good, bad = counts * among
    return np.asarray((bad.sum() - bad + 0.5) / ((good + bad).sum() - good - bad + 1))


def _score(chances: Floats, counts: Floats) -> float:
    chances = np.clip(chances, 1e-9, 1 - 1e-9)
    return float(counts[0] @ np.log(chances) + counts[1] @ np.log(1 - chances))
