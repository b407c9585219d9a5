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
    cube_sample,
    group_sites,
    one_thread,
    site_numbers,
)
from campaign.models._correction import Correction, Outcomes, find_correction
from campaign.models._hetgp import HeteroskedasticGP
from campaign.models._parts import Draws, Part, Prediction
from campaign.models._run_distribution import RunDistribution
from campaign.models._sampled_criterion import Focus, sampled_criterion
from campaign.models._selection import Selection, Selector
from campaign.space import Space

ModelName = Literal["auto", "hetgp"]
_UNBOUNDED = (-np.inf, np.inf)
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
) -> "Surrogate":
    """Fits runs X (N, d) in the unit cube to y (N,). Bad arrays raise ValueError.

    Under `hetgp` the predictions are the paper's, and only the error that is claimed is corrected.
    Errors are averaged over the `space`, which is the whole cube by default.
    """
    space = space or Space.unit_cube(X.shape[1])
    points, X, uneven = X, space.coordinates(X), None if space.is_cube else space
    data = group_sites(X, y, uneven)
    check_capacity(len(data), models=1 if model == "hetgp" else 2)
    selector, site = Selector(y, kernel, start or {}, uneven), site_numbers(X)
    sites = np.asarray(points, dtype=float)[np.unique(site, return_index=True)[1]]

    def default(outcomes: Outcomes | None) -> Surrogate:
        order = np.argsort(site, kind="stable")
        chosen = selector.select(X[order], y[order], hetgp)
        found = find_correction(data, site, chosen.model.leave_sites_out(), outcomes)
        return Surrogate(space, sites, chosen, selector.warm_start, found, found, bounds)

    with one_thread():
        hetgp = selector.hetgp(X, y)
        if model == "auto":
            return default(outcomes)
        rival = default(None) if len(data) <= _RIVALLED_SITES else None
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
        if not (self._is_hetgp and np.array_equal(self.sites, self.hetgp.sites)):
            return None
        mean = self._part.mean(self.space.coordinates(self._sample))
        return self.hetgp.expansion if np.array_equal(mean, self._bounded(mean)) else None

    @cached_property
    def error(self) -> float:
        """What may be claimed as the root mean squared error of its mean, over the space."""
        if not self._is_hetgp:
            return float(np.sqrt(self._criterion.imspe()))
        if self.rival and not self.rival._is_hetgp:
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

    def mean(self, X: Floats) -> Floats:
        return self._bounded(self._part.mean(self.space.coordinates(X)))

    def noise(self, X: Floats) -> Floats:
        return self.applied.noise * self._part.noise(self.space.coordinates(X)) + self._least_noise

    def predict(self, X: Floats) -> Prediction:
        return self._corrected(self._own(X))

    def forecast(self, X: Floats) -> Floats:
        """(m, 3) the mean, the variance of a run about it, and the mean's uncorrected variance."""
        mean, variance, noise = self._corrected(own := self._own(X))
        return np.column_stack([mean, variance + noise, own.variance])

    def distribution(self, X: Floats) -> RunDistribution:
        """Of one new run. Its normal parts widen or narrow as the correction has it."""
        own, runs = self._own(X), self._of_runs.distribution(self.space.coordinates(X))
        corrected = self.applied(own)
        ratio = (corrected.variance + corrected.noise + 1e-300) / (
            own.variance + own.noise + 1e-300
        )
        if len(runs.weights) > 1:  # the correction may be for the chance of a side, not its spread
            ratio = np.maximum(ratio, 1)
        return replace(runs, sds=runs.sds * np.sqrt(ratio))

    def leave_sites_out(self) -> Prediction:
        return self._corrected(self._part.leave_sites_out())

    def draws(self, anchors: Floats, count: int, rng: np.random.Generator) -> Draws:
        """Posterior draws that are exact at the anchors, and interpolated between them."""
        at, part, runs = self.space.coordinates, self._part, self._of_runs
        own, before = part.draws(at(anchors), count, rng), self._own(anchors)
        stretch = np.sqrt(
            (self.applied(before).variance.sum() + 1e-300) / (before.variance.sum() + 1e-300)
        )

        def mean(X: Floats) -> Floats:
            centre = part.mean(X)[:, None]
            return self._bounded(centre + stretch * (own.mean(X) - centre))

        drawn = Draws.normal(mean, lambda X: self.applied.noise * own.noise(X) + self._least_noise)
        of_part = drawn if self._is_hetgp else own
        above = (of_part if runs is part else runs.draws(at(anchors), count, rng)).above
        return Draws(
            lambda X: drawn.mean(at(X)),
            lambda X: drawn.noise(at(X)),
            lambda X, level: above(at(X), level),
        )

    def criterion(self, focus: Focus | None = None) -> Criterion:
        """How much more runs would teach it about the mean: by default, over the whole space."""
        if focus:
            return sampled_criterion(self._part, self.sites, self.applied, self.space, focus)
        return self._criterion

    @cached_property
    def _criterion(self) -> Criterion:
        if self._is_hetgp and self.space.is_cube and not self.applied.misfit:
            exact = self.hetgp.criterion
            return replace(exact, unit=exact.unit * self.applied.variance)
        with one_thread():
            return sampled_criterion(self._part, self.sites, self.applied, self.space)

    @property
    def _part(self) -> Part:
        return self.selection.model

    @property
    def _of_runs(self) -> Part:
        return self.selection.piled or self._part

    @property
    def _is_hetgp(self) -> bool:
        return self._part is self.hetgp

    @cached_property
    def _sample(self) -> Floats:
        sample = cube_sample(self.space.dimensions)
        return sample if self.space.is_cube else self.space.sample(sample)

    @property
    def _least_noise(self) -> float:
        """Where a pile is all but certain there is no noise, and scores would divide by it."""
        return 0.0 if self._is_hetgp else 1e-8 * self.hetgp.data.spread**2

    def _bounded(self, means: Floats) -> Floats:
        return np.clip(means, *self.bounds)

    def _own(self, X: Floats) -> Prediction:
        return self._part.predict(self.space.coordinates(X))

    def _corrected(self, own: Prediction) -> Prediction:
        mean, variance, noise = self.applied(own)
        return Prediction(self._bounded(mean), variance, noise + self._least_noise)
