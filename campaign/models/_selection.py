"""Picks or blends the default surrogate's parts, by how well each predicts sites left out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from campaign.common import Flags, Floats, Function, listing, number
from campaign.gp import Probit, Sites, group_sites, site_numbers
from campaign.models._ensemble import ensemble
from campaign.models._feature_search import find_warps
from campaign.models._hetgp import HeteroskedasticGP
from campaign.models._noise import NoiseSurface
from campaign.models._noise_shape import NoiseShape
from campaign.models._parts import Blend, Noise, OneSurface, Part, Pile, Prediction
from campaign.models._sketch import Sketch
from campaign.models._splits import Split, gap_split, pile_split
from campaign.models._stacking import chances_of_being_best, stacking_weights
from campaign.models._two_part import TwoPart
from campaign.models._warped import Warp, WarpedGP
from campaign.space import Space

_PROCESS_SITES = range(5, 3001)  # for which the default process is fitted
_FEWEST_SITES = 25  # with fewer, left-out errors cannot tell a flexible model from a lucky one
_DEEPEST = 2  # splits within splits: enough for a floor, a ceiling and a jump between them
# Searches for features, by the most sites that they suit. Each costs two more n x n matrices.
_SEARCHES = ((300, 5), (1500, 3), (3000, 2))
_DECISIVE = 0.05  # if the HetGP has less chance of beating a pile's model, no rival is fitted
_CLOSE = 1.5  # times the least squared error: a two-part model within this has its sides refined
_LEAST_JUMP = 0.25  # of the spread of the runs: if no site is missed by so much, there is no jump
_CLEAN = 8.0  # standard deviations between two sides, which no steep slope would leave
# Of the variance. A process that leaves less, and a third of the HetGP's, has no need of features.
_EXPLAINED = 0.03
_AS_GOOD = 1.1  # times a squared error
_WORTH_REFINING = 0.2  # a side with less of a two-part model's squared error stays a plain HetGP
_SHARP = 0.12  # a feature may mark a jump if fewer than this share of the sites are on its step
_WARM_SITES = 200  # up to here a fit from scratch is quick, as for the HetGP

_HETGP, _FEATURES = "the HetGP", "learned features"
_Path = tuple[str, ...]


@dataclass(frozen=True)
class Selection:
    model: Part
    hetgp: HeteroskedasticGP
    """The paper's model of the same runs."""
    piled: Part | None
    """The candidate that knows of a pile, which alone can give the chance of landing on it."""
    reason: str

    @classmethod
    def of(cls, hetgp: HeteroskedasticGP) -> "Selection":
        return cls(
            hetgp, hetgp, None, "This is the model of the paper, which the settings ask for."
        )


@dataclass(frozen=True)
class _Candidate:
    model: Part
    name: str
    left_out: Prediction
    errors: Floats
    """At each site when it is left out, times the root of the site's volume."""
    split: Split | None

    @classmethod
    def of(cls, model: Part, name: str, data: Sites, split: Split | None = None) -> "_Candidate":
        left_out = model.leave_sites_out()
        return cls(
            model, name, left_out, np.sqrt(data.volumes) * (left_out.mean - data.averages), split
        )

    @property
    def loss(self) -> float:
        return float(np.mean(self.errors**2))

    @property
    def is_clean_jump(self) -> bool:
        """If so, features could only blur it, and would seem to do well by passing between sites."""
        return isinstance(self.model, TwoPart) and self.model.jump > _CLEAN

    @property
    def is_pile(self) -> bool:
        return self.split is not None and self.split.name == "pile"


class Selector:
    """Fits candidates to the runs `y`. Each starts from `start`, and leaves its own `warm_start`.

    A `path` names the side of a split that some runs are on. It is empty for all the runs.
    """

    def __init__(
        self, y: Floats, kernel: str, start: Mapping[str, Floats], space: Space | None = None
    ) -> None:
        self._ends, self._kernel, self._start = (float(y.min()), float(y.max())), kernel, start
        self._space = space
        self.warm_start: dict[str, Floats] = {}

    def hetgp(self, X: Floats, y: Floats, path: _Path = ()) -> HeteroskedasticGP:
        prefix = "".join(f"{step}." for step in path)
        start = {k.removeprefix(prefix): v for k, v in self._start.items() if k.startswith(prefix)}
        model = HeteroskedasticGP.fit(group_sites(X, y, self._space), self._kernel, start)
        self.warm_start |= {prefix + name: values for name, values in model.warm_start.items()}
        return model

    def select(self, X: Floats, y: Floats, hetgp: HeteroskedasticGP, path: _Path = ()) -> Selection:
        """The runs must be in the order of their sites, so that each side keeps that order."""
        candidates = self._candidates(X, y, hetgp, path)
        least = min(candidate.loss for candidate in candidates)
        candidates = [
            self._refined(X, y, c, hetgp.data, path) if c.is_pile or c.loss <= _CLOSE * least else c
            for c in candidates
        ]
        weights = stacking_weights(_tempered(candidates, hetgp.data))
        parts = [(c.model, w) for c, w in zip(candidates, weights, strict=True) if c.split]
        if whole := [(c, w) for c, w in zip(candidates, weights, strict=True) if not c.split]:
            if share := sum(w for _, w in whole):
                parts.insert(0, (_one_surface(whole, X, y), share))
        piled = next((c.model for c in candidates if c.is_pile), None)
        return Selection(_blend(parts), hetgp, piled, _reason(candidates))

    def _candidates(
        self, X: Floats, y: Floats, hetgp: HeteroskedasticGP, path: _Path
    ) -> list[_Candidate]:
        data = hetgp.data
        found = [_Candidate.of(hetgp, _HETGP, data)]

        def try_split(split: Split | None) -> None:
            if split and len(path) < _DEEPEST and not any(split.is_like(c.split) for c in found):
                found.append(
                    _Candidate.of(self._two_part(X, y, split, data, path), "two parts", data, split)
                )

        try_split(pile_split(X, y, self._ends))
        if (
            len(np.unique(y)) <= 2
            or chances_of_being_best(np.array([c.errors for c in found]))[0] < _DECISIVE
        ):
            return found
        if len(data) in _PROCESS_SITES:
            found += _processes(X, y, data)
        if len(data) < _FEWEST_SITES:
            return found
        smooth = min((c for c in found if not c.split), key=lambda c: c.loss)
        unexplained = smooth.loss / data.spread**2
        if np.abs(smooth.left_out.mean - data.averages).max() > _LEAST_JUMP * data.spread:
            try_split(gap_split(X, y))
        if any(c.is_clean_jump and c.loss < smooth.loss for c in found):
            return found
        if unexplained < _EXPLAINED and smooth.loss < found[0].loss / 3:
            return found
        if with_features := _with_features(data, smooth.model):
            found.append(_Candidate.of(with_features[0], _FEATURES, data))
            if (hint := _sharp_step(with_features[1], X)) is not None:
                try_split(gap_split(X, y, hint))
        return found

    def _two_part(self, X: Floats, y: Floats, split: Split, data: Sites, path: _Path) -> TwoPart:
        """With a HetGP on each side that is not a pile."""
        site, sides = site_numbers(X), _sides(split, path)
        counts = np.array([np.bincount(site, rows) for rows in sides.values()], dtype=float)
        upper, lower = parts = [
            self.hetgp(X[rows], y[rows], side)
            if np.ptp(y[rows])
            else Pile(float(y[rows][0]), len(set(site[rows])))
            for side, rows in sides.items()
        ]
        fitted = [part for part in parts if isinstance(part, HeteroskedasticGP)]
        largest = max(fitted, key=lambda part: len(part.data), default=None)
        guide = _guide(largest, data) if largest else None
        key = ".".join((*path, split.name, "probit"))
        probit = Probit(
            data.X, counts, guide, self._start.get(key) if len(data) > _WARM_SITES else None
        )
        self.warm_start[key] = probit.parameters
        return TwoPart(data.X, probit, upper, lower, counts)

    def _refined(
        self, X: Floats, y: Floats, candidate: _Candidate, data: Sites, path: _Path
    ) -> _Candidate:
        """Selects a model in turn for each side that has much of the error, or another pile."""
        model, split = candidate.model, candidate.split
        if not (split and isinstance(model, TwoPart)):
            return candidate
        parts = [model.upper, model.lower]
        for k, (side, rows) in enumerate(_sides(split, path).items()):
            if isinstance(part := parts[k], HeteroskedasticGP):
                squares = (part.leave_sites_out().mean - part.data.averages) ** 2
                weights = data.volumes * (model.counts[k] / data.replicates) ** 2
                share = weights[model.counts[k] > 0] @ squares / len(data)
                if share > _WORTH_REFINING * candidate.loss or pile_split(
                    X[rows], y[rows], self._ends
                ):
                    chosen = self.select(X[rows], y[rows], part, side)
                    parts[k] = chosen.piled or chosen.model
        return _Candidate.of(
            replace(model, upper=parts[0], lower=parts[1]), candidate.name, data, split
        )


def _sides(split: Split, path: _Path) -> dict[_Path, Flags]:
    return {
        (*path, f"{split.name}-upper"): split.upper,
        (*path, f"{split.name}-lower"): ~split.upper,
    }


def _guide(part: Part, data: Sites) -> Function | None:
    """Its standardised mean. A model must hold no closure, or it could not be pickled."""
    values = part.mean(data.X)
    return partial(_standardised, part, values.mean(), values.std()) if np.ptp(values) else None


def _standardised(part: Part, centre: float, spread: float, X: Floats) -> Floats:
    return (part.mean(X) - centre) / spread


def _processes(X: Floats, y: Floats, data: Sites) -> list[_Candidate]:
    """On the scale that makes the runs likeliest, and on their own unless that is far worse."""
    sketches = [Sketch.fit(X, y)]
    if sketches[0].logs:
        sketches.append(Sketch.fit(X, y, sketches[0].form, curved=False))
    losses = np.array(
        [data.volumes @ (s.natural_left_out() - data.averages) ** 2 for s in sketches]
    )
    kept = sketches if losses[-1] <= _CLOSE * losses[0] else sketches[:1]
    return [
        _Candidate.of(
            ensemble(s, 5 if len(kept) == 1 else 3), "a process" + " on logs" * bool(s.logs), data
        )
        for s in kept
    ]


def _tempered(candidates: Sequence[_Candidate], data: Sites) -> Floats:
    """Their errors, scaled down where even the surest expects large ones.

    A few such sites would otherwise decide, and the blend could be poor where it should be exact.
    """
    least = np.min(
        [c.left_out.variance + c.left_out.noise / data.replicates for c in candidates], axis=0
    )
    return np.asarray([c.errors for c in candidates] / np.sqrt(least + least.mean() / 10 + 1e-300))


def _one_surface(weighted: Sequence[tuple[_Candidate, float]], X: Floats, y: Floats) -> Part:
    """The HetGP takes misfit for noise, so the noise is another's: the plainest, or the leader's."""
    mean = _blend([(c.model, weight) for c, weight in weighted])
    others = [pair for pair in weighted if pair[0].name != _HETGP] or weighted
    leader, _ = max(others, key=lambda pair: (pair[1], -pair[0].loss))
    plain = [c for c, _ in others if c.model.even and c.loss <= _AS_GOOD * leader.loss]
    leader = plain[-1] if plain else leader
    site, noise = site_numbers(X), leader.model.leave_sites_out().noise
    predicted, variance, _ = mean.leave_sites_out()
    shape = NoiseShape.fit(y - predicted[site], variance[site], noise[site])
    return OneSurface(mean, leader.model, noise, shape)


def _blend(weighted: Sequence[tuple[Part, float]]) -> Part:
    parts, weights = zip(*(pair for pair in weighted if pair[1]), strict=True)
    return parts[0] if len(parts) == 1 else Blend(parts, np.divide(weights, sum(weights)))


def _with_features(data: Sites, smooth: Part) -> tuple[Part, Warp] | None:
    """The average of several searches, and the best one's features; or None if they do not help."""
    searches = next((count for most, count in _SEARCHES if len(data) <= most), 0)
    if not searches:
        return None
    left_out = smooth.leave_sites_out()
    noise: Noise = smooth
    if isinstance(smooth, HeteroskedasticGP):
        noise = NoiseSurface(data, smooth.mean, left_out)
    of_means = noise.noise(data.X) / data.replicates / data.spread**2
    if not (warps := find_warps(data, of_means, (left_out.mean - data.averages) ** 2, searches)):
        return None
    if (data.replicates == 1).mean() > 0.1:  # single runs showed the misfit as noise
        best = WarpedGP(data, warps[0], noise)
        noise = NoiseSurface(data, best.mean, best.leave_sites_out())
        warps = [replace(warp, factor=0.0) for warp in warps]
    members = [WarpedGP(data, warp, noise) for warp in warps]
    return Blend(members, np.full(len(members), 1 / len(members))), warps[0]


def _sharp_step(warp: Warp, X: Floats) -> Flags | None:
    """The two sides of the sharpest feature, if it is sharp enough to be a jump."""
    activations = warp.activations(X)
    smaller_side = np.minimum((activations > 0).mean(axis=0), (activations < 0).mean(axis=0))
    on_step = (np.abs(activations) < 1).mean(axis=0) / np.maximum(2 * smaller_side, 1e-9) + (
        smaller_side < 0.03
    )
    return activations[:, on_step.argmin()] > 0 if on_step.min() < 2 * _SHARP else None


def _reason(candidates: Sequence[_Candidate]) -> str:
    if len(candidates) == 1:
        return "The runs are too few, too many or too alike to try another."
    seen = listing(list(dict.fromkeys(c.split.reason for c in candidates if c.split)))
    errors = [f"{number(c.loss**0.5)} for {c.name}" for c in candidates]
    return (
        f"{seen[:1].upper()}{seen[1:]}{'. ' * bool(seen)}With each site left out in turn, its "
        f"average is missed by {listing(errors)} (root mean square, noise included)."
    )
