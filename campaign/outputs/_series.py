"""One surrogate for a whole series: a few curves, and a model of the weight of each."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from campaign.common import CampaignError, Floats, InputError, count, id_ranges, percent
from campaign.gp import one_thread, site_numbers
from campaign.models import Basis, Surrogate
from campaign.outputs._domain import Domain
from campaign.outputs._output import require_sites
from campaign.outputs._results import Caution, Recipe, Results
from campaign.outputs._run_checks import design_cautions, failure_cautions
from campaign.outputs._scale import Scale
from campaign.outputs._validation import leave_sites_out

MAX_VALUES = 50_000_000  # runs or rows times steps; a few copies of so many take 2 GB
_NEGLIGIBLE = 1e-3  # of the variance of every step: once no more is left out, enough curves are in
_PATIENCE = 2  # scores in a row that the inputs cannot predict, after which the rest is noise


class Series:
    """Raises CampaignError if too few runs have it.

    Only steps that every run has are modelled. A run that ended early may well have died out, so
    to model the survivors alone would give a confident answer to another question.
    """

    def __init__(self, recipe: Recipe, results: Results, name: str, success: Domain) -> None:
        self._success, meaning = success, recipe.meaning(name)
        self.recipe, self.results, self.name, self.space = recipe, results, name, recipe.parameters
        rows = [k for k, values in enumerate(results.series[name]) if len(values)]
        self.runs, self.X = [results.series[name][k] for k in rows], results.X[rows]
        self.rows = np.array(rows)
        self._seeds = results.seeds_of(rows)
        self._without = int((~results.failed).sum()) - len(rows)
        self.sites = np.unique(self.X, axis=0)
        require_sites(recipe, name, len(self.sites))
        self.length = max(map(len, self.runs))
        self._check_size(len(self.runs), "runs")
        Y = np.full(
            (len(self.runs), self.length),
            np.nan if meaning.after_end is None else meaning.after_end,
        )
        for row, values in zip(Y, self.runs, strict=True):
            row[: len(values)] = meaning.usable(values)
        gaps = np.isnan(Y)
        self._incomplete = results.ids[rows][gaps.any(axis=1)].tolist()
        self.steps = np.flatnonzero(~gaps.any(axis=0))
        """Those that are modelled."""
        if not len(self.steps):
            raise CampaignError(f"{recipe.source}: no step of {name} has a value in every run")
        Y = Y[:, self.steps] if self._incomplete else Y
        self.scale = Scale.of(name, meaning, Y.ravel()).bounded_by(Y.ravel())
        self.modelled = self.scale.to_model(Y)
        self.explained: list[float] = []
        """For each curve that `models` has used, the share of its score that is predicted."""

    @cached_property
    def basis(self) -> Basis:
        with one_thread():
            return Basis(self.modelled, site_numbers(self.X))

    def models(self) -> Iterator[Surrogate]:
        """One for the score of each curve in turn. They are not kept, which bounds the memory."""
        basis, self.explained = self.basis, []
        for scores in basis.scores.T:
            model = self.recipe.fit(self.X, scores, {}, seeds=self._seeds)
            self.explained.append(leave_sites_out(model, self.X, scores).explained)
            yield model
            del model
            if self._only_noise_is_left or (self._rest() <= _NEGLIGIBLE * basis.spread**2).all():
                return

    @property
    def curves(self) -> Floats:
        """(components, steps) those that `models` used."""
        return self.basis.curves[: len(self.explained)]

    def left_out(self) -> tuple[Floats, Floats]:
        """(steps,) the variance that the curves leave out: of the mean, and in all."""
        rest, missed = self._rest(), self.basis.missed(len(self.explained))
        return (rest * (not self._only_noise_is_left) if missed is None else missed), rest

    def curve_errors(self) -> Floats:
        """(components, steps) standard errors of the curves, each a regression on the scores."""
        sizes = np.square(self.basis.scores[:, : len(self.explained)]).sum(axis=0)
        return np.asarray(np.sqrt(self._rest() / sizes[:, None]))

    def spread_out(self, values: Floats) -> Floats:
        """From the steps that are modelled, along the last axis, to all, with NaN at the others."""
        whole = np.full((*values.shape[:-1], self.length), np.nan)
        whole[..., self.steps] = values
        return whole

    def predictions(
        self, points: Floats, *, level: float, above: float | None
    ) -> dict[str, Floats]:
        """The columns of `prediction_columns`, each (m, steps). A run is taken to be normal."""
        self._check_size(10 * len(points), "rows, at ten values each,")
        if above is not None:
            raise InputError(f"a chance is of one number: name a step, as in '{self.name}[0]'")
        with one_thread():
            found = [model.predict(points) for model in self.models()]
        scores, variances, noises = np.reshape(found, (-1, 3, len(points))).transpose(1, 2, 0)
        (missed, rest), squares = self.left_out(), self.curves**2
        mean = self.basis.centre + scores @ self.curves
        variance = variances @ squares + scores**2 @ self.curve_errors() ** 2 + missed
        noise = noises @ squares + np.maximum(rest - missed, 0)
        reach = ndtri((1 + level) / 2) * np.sqrt(variance + noise)
        columns = {
            "mean": self.scale.clip(mean),
            "standard_error": np.sqrt(variance),
            "noise_sd": np.sqrt(noise),
        }
        columns |= self.scale.run_columns(np.array([mean, mean - reach, mean + reach]))
        return {name: self.spread_out(values) for name, values in columns.items()}

    def cautions(self) -> list[Caution]:
        """To be asked once `models` has run."""
        found = [
            *design_cautions(self.space, self.results, self.sites),
            *failure_cautions(self.results, self._success),
        ]
        if self._incomplete:
            text = (
                f"{self.length - len(self.steps):,} of the {self.length:,} steps of {self.name} "
                f"are not analysed, as {count(len(self._incomplete), 'run')} lack a value there: "
                f"{id_ranges(self._incomplete)}. If they stopped early, say what follows with "
                f"`outputs.{self.name}.after_end`."
            )
            found.append(Caution(text, serious=False))
        if self._without:
            text = f"{self.name} is missing from {count(self._without, 'run')}, which are left out."
            found.append(Caution(text, serious=False))
        missed, rest = self.left_out()
        followed = (self.basis.spread**2 - rest).sum()
        if (share := missed.sum() / ((missed.sum() + followed) or 1)) > 0.05:
            text = (
                f"{len(self.explained)} curves miss {percent(share)} of the variation in "
                f"{self.name}, as happens when a peak or a front moves with the inputs. Intervals "
                "allow for that; an output for its time and height would tell more."
            )
            found.append(Caution(text, serious=share > 0.25))
        return found

    def _rest(self) -> Floats:
        return self.basis.rest(len(self.explained))

    @property
    def _only_noise_is_left(self) -> bool:
        latest = self.explained[-_PATIENCE:]
        return len(latest) == _PATIENCE and max(latest) < max(0.02, 6 / len(self.runs))

    def _check_size(self, rows: int, what: str) -> None:
        if rows * self.length > MAX_VALUES:
            raise InputError(
                f"{self.recipe.source}: so many {what} of the {self.length:,} steps of "
                f"{self.name} are over the limit of {MAX_VALUES:,} values"
            )
