"""The surrogate of a campaign: the selected model, checked against runs that it had not seen."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Literal

import numpy as np

from campaign.common import Floats
from campaign.surrogate._correction import Correction, Outcomes, find_correction
from campaign.surrogate._criterion import VarianceCriterion
from campaign.surrogate._kriging import Surface
from campaign.surrogate._protocols import Draws, Focus, Prediction, Surrogate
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
) -> Surrogate:
    """Fits runs X (N, d) in the unit cube to y (N,). Bad arrays raise ValueError.

    Under `hetgp` the predictions are the paper's, and only the error that is claimed is corrected.
    """
    data = group_sites(X, y)
    check_capacity(len(data), models=1 if model == "hetgp" else 2)
    selector, site = Selector(y, kernel, start or {}), site_numbers(X)
    order, support = np.argsort(site, kind="stable"), Support.of(site, y)

    def correction(selection: Selection, outcomes: Outcomes | None) -> Correction:
        return find_correction(data, site, selection.model.leave_sites_out(), outcomes)

    def default(outcomes: Outcomes | None) -> CheckedSurrogate:
        selection = selector.select(X[order], y[order], hetgp)
        found = correction(selection, outcomes)
        return CheckedSurrogate(selection, selector.warm_start, found, found, support)

    with one_thread():
        hetgp = selector.hetgp(X, y)
        if model == "auto":
            return default(outcomes)
        alone = Selection(hetgp, hetgp, None, hetgp.reason)
        rival = default(None) if len(data) <= _RIVALLED_SITES else None
        found = correction(alone, outcomes)
        return CheckedSurrogate(alone, selector.warm_start, found, Correction(), Support(), rival)


class CheckedSurrogate:
    """`found` corrects the error that it claims, and `applied` corrects its predictions.

    A `rival` that is more likely to be right shows how far this model's mean is from the truth.
    """

    def __init__(
        self,
        selection: Selection,
        warm_start: Mapping[str, Floats],
        found: Correction,
        applied: Correction,
        support: Support,
        rival: "CheckedSurrogate | None" = None,
    ) -> None:
        self._rival = rival
        self._model, self._hetgp = selection.model, selection.hetgp
        self._of_runs = selection.piled or selection.model
        self._found, self._correct, self._support = found, applied, support
        self.sites, self.replicates = self._hetgp.sites, self._hetgp.replicates
        self.kernel, self.hyperparameters = self._hetgp.kernel, self._hetgp.hyperparameters
        self.description, self.reason = self._model.description, selection.reason
        self.warm_start, self._sample = warm_start, cube_sample(self.sites.shape[1])

    @property
    def expansion(self) -> Surface | None:
        """A mean that is cut off at a bound has none, unless it never reaches the bound."""
        if self._model is not self._hetgp:
            return None
        mean = self._hetgp.mean(self._sample)
        return self._hetgp.expansion if np.array_equal(mean, self._support.clip(mean)) else None

    @cached_property
    def error(self) -> float:
        if self._model is not self._hetgp:
            return float(np.sqrt(self._criterion.imspe()))
        if self._rival and self._rival._model is not self._hetgp:
            apart = self.mean(self._sample) - self._rival.mean(self._sample)
            return float(np.sqrt(np.mean(apart**2) + self._rival.error**2))
        misfit = self._found.misfit and self._found.misfit * self._hetgp.noise(self._sample).mean()
        return float(np.sqrt(self._found.variance * (self._hetgp.criterion().imspe() + misfit)))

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
        if self._of_runs is not self._hetgp:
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
            return sampled_criterion(self._model, self.sites, self._correct)

    @property
    def _least_noise(self) -> float:
        """Where a pile is all but certain there is no noise, and scores would divide by it."""
        return 0.0 if self._model is self._hetgp else 1e-8 * self._hetgp.data.spread**2

    def _corrected(self, own: Prediction) -> Prediction:
        mean, variance, noise = self._correct(own)
        return Prediction(self._support.clip(mean), variance, noise + self._least_noise)
