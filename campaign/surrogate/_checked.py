"""The surrogate of a campaign: the selected model, checked against runs that it had not seen."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Literal

import numpy as np

from campaign.common import Floats
from campaign.space import Space
from campaign.surrogate._correction import Correction, Outcomes, find_correction
from campaign.surrogate._criterion import VarianceCriterion
from campaign.surrogate._kriging import Surface
from campaign.surrogate._parts import Part
from campaign.surrogate._protocols import Draws, Focus, Prediction, Surrogate
from campaign.surrogate._recoded import Recoded
from campaign.surrogate._run_distribution import RunDistribution, Support
from campaign.surrogate._sampled_criterion import sampled_criterion
from campaign.surrogate._selection import Selection, Selector
from campaign.surrogate._sites import check_capacity, cube_sample, group_sites, site_numbers
from campaign.surrogate._threads import one_thread

ModelName = Literal["auto", "hetgp"]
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
) -> Surrogate:
    """Fits runs X (N, d) in the unit cube to y (N,). Bad arrays raise ValueError.

    Under `hetgp` the predictions are the paper's, and only the error that is claimed is corrected.
    Errors are averaged over the `space`, which is the whole cube by default.
    """
    space = None if space is None or space.plain else space
    points, X = X, space.coordinates(X) if space else X
    data = group_sites(X, y, space)
    check_capacity(len(data), models=1 if model == "hetgp" else 2)
    selector, site = Selector(y, kernel, start or {}, space), site_numbers(X)
    sites = np.asarray(points, dtype=float)[np.unique(site, return_index=True)[1]]
    order, support = np.argsort(site, kind="stable"), Support.of(site, y)

    def correction(selection: Selection, outcomes: Outcomes | None) -> Correction:
        return find_correction(data, site, selection.model.leave_sites_out(), outcomes)

    def default(outcomes: Outcomes | None) -> CheckedSurrogate:
        selection = selector.select(X[order], y[order], hetgp)
        found = correction(selection, outcomes)
        return CheckedSurrogate(sites, selection, selector.warm_start, found, found, support)

    with one_thread():
        hetgp = selector.hetgp(X, y)
        if model == "auto":
            return default(outcomes)
        alone = Selection(hetgp, hetgp, None, hetgp.reason)
        rival = default(None) if len(data) <= _RIVALLED_SITES else None
        found = correction(alone, outcomes)
        return CheckedSurrogate(
            sites, alone, selector.warm_start, found, Correction(), Support(), rival
        )


class CheckedSurrogate:
    """`found` corrects the error that it claims, and `applied` corrects its predictions.

    A `rival` that is more likely to be right shows how far this model's mean is from the truth.
    """

    def __init__(
        self,
        sites: Floats,
        selection: Selection,
        warm_start: Mapping[str, Floats],
        found: Correction,
        applied: Correction,
        support: Support,
        rival: "CheckedSurrogate | None" = None,
    ) -> None:
        self._rival, self._hetgp, self._space = rival, selection.hetgp, selection.hetgp.data.space
        self._is_hetgp = selection.model is selection.hetgp
        self._model = self._of_runs = self._of_points(selection.model)
        if selection.piled and selection.piled is not selection.model:
            self._of_runs = self._of_points(selection.piled)
        self._found, self._correct, self._support = found, applied, support
        self.sites, self.replicates = sites, self._hetgp.replicates
        self.kernel, self.hyperparameters = self._hetgp.kernel, self._hetgp.hyperparameters
        self.description, self.reason = self._model.description, selection.reason
        self.warm_start, self._sample = warm_start, cube_sample(sites.shape[1])
        if self._space:
            self._sample = self._space.sample(self._sample)

    def _of_points(self, part: Part) -> Part:
        return Recoded(part, self._space) if self._space else part

    @property
    def expansion(self) -> Surface | None:
        """A mean that is cut off at a bound has none, unless it never reaches the bound."""
        if not (self._is_hetgp and np.array_equal(self.sites, self._hetgp.sites)):
            return None
        mean = self._model.mean(self._sample)
        return self._hetgp.expansion if np.array_equal(mean, self._support.clip(mean)) else None

    @cached_property
    def error(self) -> float:
        if not self._is_hetgp:
            return float(np.sqrt(self._criterion.imspe()))
        if self._rival and not self._rival._is_hetgp:
            apart = self.mean(self._sample) - self._rival.mean(self._sample)
            return float(np.sqrt(np.mean(apart**2) + self._rival.error**2))
        misfit = self._found.misfit and self._found.misfit * self._model.noise(self._sample).mean()
        own = (
            self.own_variance(self._sample).mean()
            if self._space
            else self._hetgp.criterion().imspe()
        )
        return float(np.sqrt(self._found.variance * (own + misfit)))

    @cached_property
    def spread(self) -> float:
        return float(self.mean(self._sample).std())

    def mean(self, X: Floats) -> Floats:
        return self._support.clip(self._model.mean(X))

    def noise(self, X: Floats) -> Floats:
        return self._correct.noise * self._model.noise(X) + self._least_noise

    def predict(self, X: Floats) -> Prediction:
        return self._corrected(self._model.predict(X))

    def own_variance(self, X: Floats) -> Floats:
        return self._model.predict(X).variance

    def distribution(self, X: Floats) -> RunDistribution:
        """Its normal parts widen or narrow as the correction changes a run's variance."""
        own = self._model.predict(X)
        corrected, runs = self._correct(own), self._of_runs.distribution(X)
        ratio = (corrected.variance + corrected.noise + 1e-300) / (
            own.variance + own.noise + 1e-300
        )
        if len(runs.weights) > 1:  # the correction may be for the chance of a side, not its spread
            ratio = np.maximum(ratio, 1)
        return replace(runs, sds=runs.sds * np.sqrt(ratio), support=self._support)

    def leave_sites_out(self) -> Prediction:
        return self._corrected(self._model.leave_sites_out())

    def draws(self, anchors: Floats, count: int, rng: np.random.Generator) -> Draws:
        own, at_anchors = self._model.draws(anchors, count, rng), self._model.predict(anchors)
        stretch = np.sqrt(
            (self._correct(at_anchors).variance.sum() + 1e-300)
            / (at_anchors.variance.sum() + 1e-300)
        )

        def mean(X: Floats) -> Floats:
            centre = self._model.mean(X)[:, None]
            return self._support.clip(centre + stretch * (own.mean(X) - centre))

        drawn = Draws.normal(mean, lambda X: self._correct.noise * own.noise(X) + self._least_noise)
        if not (self._is_hetgp and self._of_runs is self._model):
            of_runs = (
                own if self._of_runs is self._model else self._of_runs.draws(anchors, count, rng)
            )
            drawn = drawn._replace(above=of_runs.above)
        return drawn._replace(
            above=lambda X, level: self._support.above(partial(drawn.above, X), level)
        )

    def criterion(self, focus: Focus | None = None) -> VarianceCriterion:
        if focus:
            return sampled_criterion(self._model, self.sites, self._correct, focus)
        return self._criterion

    @cached_property
    def _criterion(self) -> VarianceCriterion:
        if self._model is self._hetgp and not self._correct.misfit:
            exact = self._hetgp.criterion()
            return replace(exact, unit=exact.unit * self._correct.variance)
        with one_thread():
            return sampled_criterion(self._model, self.sites, self._correct, space=self._space)

    @property
    def _least_noise(self) -> float:
        """Where a pile is all but certain there is no noise, and scores would divide by it."""
        return 0.0 if self._is_hetgp else 1e-8 * self._hetgp.data.spread**2

    def _corrected(self, own: Prediction) -> Prediction:
        mean, variance, noise = self._correct(own)
        return Prediction(self._support.clip(mean), variance, noise + self._least_noise)
