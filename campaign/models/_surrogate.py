"""The surrogate of a campaign: the selected model, checked against runs that it had not seen."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from campaign.common import Floats, Ints
from campaign.gp import (
    Criterion,
    Surface,
    check_capacity,
    group_sites,
    one_thread,
    site_numbers,
)
from campaign.models._correction import Correction, Outcomes, find_correction
from campaign.models._fidelities import across_fidelities
from campaign.models._hetgp import HeteroskedasticGP
from campaign.models._misfit import Lean, fine_detail, shown_bias
from campaign.models._parts import Draws, OneSurface, Part, Prediction
from campaign.models._run_distribution import RunDistribution
from campaign.models._sampled_criterion import Focus, sampled_criterion
from campaign.models._selection import Selection, Selector
from campaign.models._shared_seeds import Luck
from campaign.models._wild_runs import Tamed, tamed
from campaign.space import Space, even_points

ModelName = Literal["auto", "hetgp"]
_UNBOUNDED = (-np.inf, np.inf)
_POINTS = 2**12  # over which its error is averaged
QUIET = 0.005  # of the variance of the runs: less noise than this is not worth measuring
_AGREEMENTS = 8  # of replicates, which show that there is none
_PROBES = 256  # points, for a rough average of a variance
_RIVALLED_SITES = 3000  # beyond, a second fit would cost the paper's model too much time and memory


def fit_model(
    X: Floats,
    y: Floats,
    *,
    model: ModelName = "auto",
    kernel: str = "matern52",
    start: Mapping[str, Floats] | None = None,
    outcomes: Outcomes | None = None,
    space: Space | None = None,
    bounds: tuple[float, float] = _UNBOUNDED,
    seeds: Ints | None = None,
) -> "Surrogate":
    """Fits runs X (N, d) in the unit cube to y (N,). Bad arrays raise ValueError.

    Under `hetgp` the predictions are the paper's, and only the error that is claimed is corrected.
    Errors are averaged over the `space`, which is the whole cube by default. With no `seeds`,
    each run has its own.
    """
    space = space or Space.unit_cube(X.shape[1])
    points, X, uneven = X, space.coordinates(X), None if space.is_cube else space
    data = group_sites(X, y, uneven)
    check_capacity(len(data), models=1 if model == "hetgp" else 2)
    site = site_numbers(X)
    sites = np.asarray(points, dtype=float)[np.unique(site, return_index=True)[1]]

    def paper(y: Floats) -> tuple[Selector, HeteroskedasticGP]:
        selector = Selector(y, kernel, start or {}, uneven)
        return selector, selector.hetgp(X, y)

    def default(
        selector: Selector, hetgp: HeteroskedasticGP, outcomes: Outcomes | None
    ) -> Surrogate:
        left_out, order = hetgp.leave_sites_out().mean, np.argsort(site, kind="stable")
        # Cheap runs are no reason to doubt a dear one.
        dear = space.is_at(space.stated, points) if space.stated else False
        own = (tame := tamed(X, y, left_out, dear)).y
        if luck := None if seeds is None else Luck.find(X, own, seeds, left_out):
            own = own - luck.of_runs
        if own is not y:
            selector, hetgp = paper(own)
        # At a stated fidelity, claims tell more of the few runs there than of any model's shape.
        probes = None if space.stated else space.coordinates(even_points(space, _PROBES, 0))
        chosen = selector.select(X[order], own[order], hetgp, probes=probes)
        if space.stated:
            columns, stated = space.stated_coordinates
            chosen = across_fidelities(
                chosen, X[order], own[order], columns, stated, selector.apart
            )
        outcomes = outcomes and outcomes.among(tame.y == y)
        found = find_correction(hetgp.data, site, chosen.model.leave_sites_out(), outcomes)
        warm_start = selector.warm_start
        return Surrogate(
            space, sites, chosen, warm_start, found, found, bounds, tame=tame, luck=luck
        )

    with one_thread():
        selector, hetgp = paper(y)
        if model == "auto":
            return default(selector, hetgp, outcomes)
        rival = default(selector, hetgp, None) if len(data) <= _RIVALLED_SITES else None
        found = find_correction(data, site, hetgp.leave_sites_out(), outcomes)
        alone = Selection.of(hetgp)
        return Surrogate(space, sites, alone, selector.warm_start, found, rival=rival)


@dataclass(frozen=True, eq=False)
class Surrogate:
    """A model of a simulator's mean and noise, at (m, d) points in the unit cube of its space."""

    space: Space
    sites: Floats
    """(n, d) the distinct points that were run, in order of first appearance."""
    selection: Selection
    warm_start: Mapping[str, Floats]
    """Plain arrays, from which a fit to much the same runs can start."""
    found: Correction = field(default_factory=Correction)
    """Corrects the error that it claims."""
    applied: Correction = field(default_factory=Correction)
    """Corrects its predictions."""
    bounds: tuple[float, float] = _UNBOUNDED
    """Of its mean."""
    rival: "Surrogate | None" = None
    """A model that is more likely to be right, and so shows how far this one is from the truth."""
    tame: Tamed | None = None
    """Its wild runs. The paper's model knows of none."""
    luck: Luck | None = None
    """That of any seeds which its sites share."""

    @property
    def hetgp(self) -> HeteroskedasticGP:
        """The paper's model of the same runs."""
        return self.selection.hetgp

    @property
    def replicates(self) -> Ints:
        return self.hetgp.replicates

    @property
    def description(self) -> str:
        return self._part.description

    @property
    def expansion(self) -> Surface | None:
        """The mean as a sum of product kernels, which has closed-form integrals, if it is one."""
        same = not self.space.gate and np.array_equal(self.sites, self.hetgp.sites)
        if not (self._has_closed_forms and same):
            return None
        mean = self._part.mean(self.space.coordinates(self._sample))
        return self.hetgp.expansion if np.array_equal(mean, self._bounded(mean)) else None

    @cached_property
    def error(self) -> float:
        """What may be claimed as the root mean squared error of its mean, over the space."""
        if not self._is_hetgp:
            return float(np.sqrt(self.predict(self._sample).variance.mean()))
        if self.rival:
            apart = self.mean(self._sample) - self.rival.mean(self._sample)
            return float(np.sqrt(np.mean(apart**2) + self.rival.error**2))
        noise = self._part.noise(self.space.coordinates(self._sample)).mean()
        exact = self.space.is_cube
        own = self.hetgp.criterion.imspe() if exact else self._own(self._sample).variance.mean()
        return float(np.sqrt(self.found.variance * (own + self.found.misfit * noise)))

    @cached_property
    def spread(self) -> float:
        """The standard deviation of its mean over the space, which gives the error a scale."""
        return float(self.mean(self._sample).std())

    @property
    def unconfirmed(self) -> Floats:
        """The sites whose only run is wild."""
        sites = self.tame.site[self.tame.wild] if self.tame else np.empty(0, int)
        return np.asarray(self.sites[sites[self.replicates[sites] == 1]])

    @cached_property
    def noisy(self) -> bool | None:
        """Whether a second run at a site would differ; None if it may, and no replicate has told.

        The paper's model takes it that it would.
        """
        data = self.hetgp.data
        if self._is_hetgp or data.ss.any() or self.luck:
            return True
        _, value, sites = np.unique(data.means, return_inverse=True, return_counts=True)
        agreed = (data.replicates - 1)[sites[value] == 1].sum()
        # Counts and rounded values, of which some recur at other sites, may agree by chance.
        if agreed >= (1 if sites.max() == 1 else _AGREEMENTS):
            return False
        if data.replicates.max() > 1:
            return True
        _, variance, noise = self.leave_sites_out()
        return None if noise.mean() > max(variance.mean() / 2, QUIET * data.spread**2) else False

    def mean(self, X: Floats) -> Floats:
        return self._bounded(self._part.mean(self.space.coordinates(X)))

    def noise(self, X: Floats) -> Floats:
        X = self.space.coordinates(X)
        return self.applied.noise * self._part.noise(X) + self._added_noise(X)

    def predict(self, X: Floats) -> Prediction:
        return self._corrected(self._own(X), X)

    def forecast(self, X: Floats) -> Floats:
        """(m, 3) the mean, the variance of a run about it, and the mean's uncorrected variance."""
        mean, variance, noise = self._corrected(own := self._own(X), X)
        return np.column_stack([mean, variance + noise, own.variance])

    def distribution(self, X: Floats) -> RunDistribution:
        """Of one new run. Its normal parts widen or narrow as the correction has it."""
        if isinstance(self._of_runs, OneSurface):
            return self._of_runs.shape.around(*self.predict(X))
        own, runs = self._own(X), self._of_runs.distribution(self.space.coordinates(X))
        corrected = self._corrected(own, X)
        ratio = (corrected.variance + corrected.noise + 1e-300) / (
            own.variance + own.noise + 1e-300
        )
        if len(runs.weights) > 1:  # the correction may be for the chance of a side, not its spread
            ratio = np.maximum(ratio, 1)
        return replace(runs, sds=runs.sds * np.sqrt(ratio))

    def leave_sites_out(self) -> Prediction:
        """The other sites have the same seeds, so their luck adds to the noise alone."""
        mean, variance, noise = self._left_out
        added = self._added_noise(self.space.coordinates(self.sites))
        return Prediction(self._bounded(mean), variance, noise + added)

    def draws(
        self, anchors: Floats, count: int, rng: np.random.Generator, *, fine: bool = False
    ) -> Draws:
        """Posterior draws that are exact at the anchors, and interpolated between them.

        Each has its own lean, and its own value of the correction to the variance. With `fine`,
        each also has detail too small for the runs to show, on which indices depend.
        """
        at, part, runs, found = self.space.coordinates, self._part, self._of_runs, self.found
        own, before = part.draws(at(anchors), count, rng), self._own(anchors[:_PROBES])
        factor = (found(before).variance.sum() + 1e-300) / (before.variance.sum() + 1e-300)
        factor *= np.exp(found.doubt * rng.standard_normal(count) - found.doubt**2 / 2)
        of_seeds, louder = self.luck.draws(count, rng) if self.luck else (lambda X: 0.0, 1.0)
        lean = self._lean.draws(count, rng)
        detail = fine_detail(self.error, count, rng) if fine else None

        def mean(X: Floats) -> Floats:
            centre = part.mean(X)[:, None]
            apart = np.sqrt(factor) * (own.mean(X) - centre)
            sds = np.sqrt(np.vecdot(apart, apart) / count)
            means = centre + apart + lean(centre[:, 0], sds) + of_seeds(X)
            return self._bounded(means + sds[:, None] * detail(means) if detail else means)

        def noise(X: Floats) -> Floats:
            return self.applied.noise * own.noise(X) + louder * self._added_noise(X)[:, None]

        if isinstance(runs, OneSurface):
            above = Draws.scattered(mean, noise, runs.shape.tails(count, rng)).above
        elif self._is_hetgp:
            above = Draws.normal(mean, noise).above
        else:
            above = (own if runs is part else runs.draws(at(anchors), count, rng)).above
        return Draws(lambda X: mean(at(X)), lambda X: noise(at(X)), lambda X: above(at(X)))

    def owed_to_one_run(self, point: Floats) -> float:
        """How much of the mean at a (d,) point may be the luck of the nearest run.

        With no replicates, a fit can take noise for detail, and is then sure of each run's luck.
        """
        if self.replicates.max() > 1:
            return 0.0
        sites, at = self.space.coordinates(self.sites), self.space.coordinates(point[None])
        row, left_out = np.square(sites - at).sum(axis=1).argmin(), self._left_out
        mean, variance, _ = self.predict(np.array([point, self.sites[row]]))
        share = max(1 - variance[0] / (left_out.variance[row] + 1e-300), 0)
        return float(share * (mean[1] - left_out.mean[row]))

    def bias(self, level: float | None = None) -> float:
        """How far the sites left out show its average to be off, or its share above a level."""
        return shown_bias(self.hetgp.data, self._left_out, level)

    def criterion(self, focus: Focus | None = None) -> Criterion:
        """How much more runs would teach it about the mean: by default, over the whole space."""
        if focus:
            return sampled_criterion(self._part, self.sites, self.applied, self.space, focus)
        return self._criterion

    @cached_property
    def _criterion(self) -> Criterion:
        """But for the paper's model, its IMSPE is the square of the error that is claimed."""
        with one_thread():
            if self._has_closed_forms and self.space.is_cube and not self.applied.misfit:
                found = self.hetgp.criterion
            else:
                found = sampled_criterion(self._part, self.sites, self.applied, self.space)
            factor = 1.0 if self._is_hetgp else self.error**2 / (found.imspe() or 1)
        return replace(found, unit=found.unit * factor)

    @property
    def _part(self) -> Part:
        return self.selection.model

    @property
    def _of_runs(self) -> Part:
        return self.selection.piled or self._part

    @property
    def _is_hetgp(self) -> bool:
        return self._part is self.hetgp

    @property
    def _has_closed_forms(self) -> bool:
        """Whether its mean is the HetGP's alone."""
        part = self._part
        return (part.of_mean if isinstance(part, OneSurface) else part) is self.hetgp

    @cached_property
    def _left_out(self) -> Prediction:
        return self.applied(self._own_left_out)

    @cached_property
    def _own_left_out(self) -> Prediction:
        return self._part.leave_sites_out()

    @cached_property
    def _lean(self) -> Lean:
        return Lean(self.hetgp.data, self.found(self._own_left_out))

    @cached_property
    def _sample(self) -> Floats:
        return even_points(self.space, _POINTS, 0)

    def _added_noise(self, coordinates: Floats) -> Floats:
        """That of seeds, or at least a trace. Scores would divide by none, where a pile is sure."""
        least = 0.0 if self._is_hetgp else 1e-8 * self.hetgp.data.spread**2
        trace = np.full(len(coordinates), least)
        return trace + self.luck.noise(coordinates) if self.luck else trace

    def _bounded(self, means: Floats) -> Floats:
        return np.clip(means, *self.bounds)

    def _own(self, X: Floats) -> Prediction:
        return self._part.predict(self.space.coordinates(X))

    def _corrected(self, own: Prediction, X: Floats) -> Prediction:
        (mean, variance, noise), X = self.applied(own), self.space.coordinates(X)
        variance = variance + self.luck.variance(X) if self.luck else variance
        variance = np.minimum(variance, np.ptp(self.bounds) ** 2 / 4)
        return Prediction(self._bounded(mean), variance, noise + self._added_noise(X))
