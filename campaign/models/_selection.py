"""Which candidates are tried for some runs, and for each side of a split."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from campaign.common import Flags, Floats, Function, listing, number
from campaign.gp import Probit, Sites, group_sites, site_numbers
from campaign.models._candidates import HETGP, Candidate, processes, sharp_step, with_features
from campaign.models._hetgp import HeteroskedasticGP
from campaign.models._parts import Part, Pile
from campaign.models._splits import Split, gap_split, pile_split
from campaign.models._stacking import chances_of_being_best, stacked
from campaign.models._two_part import TwoPart
from campaign.space import Space

_PROCESS_SITES = range(5, 3001)  # for which the default process is fitted
_FEWEST_SITES = 25  # with fewer, left-out errors cannot tell a flexible model from a lucky one
_DEEPEST = 2  # splits within splits: enough for a floor, a ceiling and a jump between them
_DECISIVE = 0.05  # if the HetGP has less chance of beating a pile's model, no rival is fitted
_CLOSE = 1.5  # times the least squared error: a two-part model within this has its sides refined
_LEAST_JUMP = 0.25  # of the spread of the runs: if no site is missed by so much, there is no jump
# Of the variance. A process that leaves less, and a third of the HetGP's, has no need of features.
_EXPLAINED = 0.03
_WORTH_REFINING = 0.2  # a side with less of a two-part model's squared error stays a plain HetGP
_WARM_SITES = 200  # up to here a fit from scratch is quick, as for the HetGP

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

    def apart(self, X: Floats, y: Floats, name: str) -> Selection:
        """For other runs than its own, or other coordinates."""
        prefix = f"{name}:"
        start = {k.removeprefix(prefix): v for k, v in self._start.items() if k.startswith(prefix)}
        other = Selector(y, self._kernel, start)
        chosen = other.select(X, y, other.hetgp(X, y))
        self.warm_start |= {prefix + key: values for key, values in other.warm_start.items()}
        return chosen

    def select(
        self,
        X: Floats,
        y: Floats,
        hetgp: HeteroskedasticGP,
        path: _Path = (),
        probes: Floats | None = None,
    ) -> Selection:
        """The runs must be in the order of their sites, so that each side keeps that order."""
        candidates = self._candidates(X, y, hetgp, path)
        least = min(candidate.loss for candidate in candidates)
        candidates = [
            self._refined(X, y, c, hetgp.data, path) if c.is_pile or c.loss <= _CLOSE * least else c
            for c in candidates
        ]
        piled = next((c.model for c in candidates if c.is_pile), None)
        return Selection(
            stacked(candidates, hetgp.data, X, y, probes), hetgp, piled, _reason(candidates)
        )

    def _candidates(
        self, X: Floats, y: Floats, hetgp: HeteroskedasticGP, path: _Path
    ) -> list[Candidate]:
        data = hetgp.data
        found = [Candidate.of(hetgp, HETGP, data)]

        def try_split(split: Split | None) -> None:
            if split and len(path) < _DEEPEST and not any(split.is_like(c.split) for c in found):
                found.append(
                    Candidate.of(self._two_part(X, y, split, data, path), "two parts", data, split)
                )

        try_split(pile_split(X, y, self._ends))
        if (
            len(np.unique(y)) <= 2
            or chances_of_being_best(np.array([c.errors for c in found]))[0] < _DECISIVE
        ):
            return found
        if len(data) in _PROCESS_SITES:
            found += processes(X, y, data)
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
        if features := with_features(data, smooth.model):
            found.append(Candidate.of(features[0], "learned features", data))
            if (hint := sharp_step(features[1], X)) is not None:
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
        self, X: Floats, y: Floats, candidate: Candidate, data: Sites, path: _Path
    ) -> Candidate:
        """Selects a model in turn for each side that has much of the error, or another pile."""
        model, split = candidate.model, candidate.split
        if not (split and isinstance(model, TwoPart)):
            return candidate
        parts = [model.upper, model.lower]
        for k, (side, rows) in enumerate(_sides(split, path).items()):
            if isinstance(part := parts[k], HeteroskedasticGP):
                squares = (part.leave_sites_out().mean - part.data.averages) ** 2
                weights = data.votes * (model.counts[k] / data.replicates) ** 2
                share = weights[model.counts[k] > 0] @ squares / len(data)
                if share > _WORTH_REFINING * candidate.loss or pile_split(
                    X[rows], y[rows], self._ends
                ):
                    chosen = self.select(X[rows], y[rows], part, side)
                    parts[k] = chosen.piled or chosen.model
        return Candidate.of(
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


def _reason(candidates: Sequence[Candidate]) -> str:
    if len(candidates) == 1:
        return "The runs are too few, too many or too alike to try another."
    seen = listing(list(dict.fromkeys(c.split.reason for c in candidates if c.split)))
    errors = [f"{number(c.loss**0.5)} for {c.name}" for c in candidates]
    return (
        f"{seen[:1].upper()}{seen[1:]}{'. ' * bool(seen)}With each site left out in turn, its "
        f"average is missed by {listing(errors)} (root mean square, noise included)."
    )
