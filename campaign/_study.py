"""A campaign's results in a notebook."""

import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from campaign.calibration import Calibrated
from campaign.common import Floats, count
from campaign.config import Fix, Scenarios, checked_points, held_values, scenario_points
from campaign.models import HetGP
from campaign.outputs import fidelity_gaps, validation_summary
from campaign.planning import emulator_of, observed_of, posterior_of
from campaign.questions import (
    USUAL_QUANTILES,
    Calibration,
    Comparison,
    Conditions,
    Map,
    RunSpread,
    Threshold,
    conditions_for,
    held_for,
    optimum_question,
    predictions,
    series_summary,
    tradeoff_question,
)
from campaign.sensitivity import Method
from campaign.state import Campaign, level_summary, open_target

_log = logging.getLogger(__name__)
StrPath = str | os.PathLike[str]


def load(target: StrPath) -> "Study":
    """Reads a store, or the store that a configuration names. A live campaign is not disturbed."""
    return Study(open_target(Path(target).expanduser()))


class Study:
    """A campaign as it stood when `load` read it. Inputs are in their natural units.

    The surrogate is fitted on first use, which raises CampaignError if too few runs are done.
    Each analysis is of the response, unless `output` names another output. `fix` lists inputs to
    hold, or maps them to values. With `calibrated`, the inputs that are not held follow their
    posterior. A study can be pickled, with whatever it has fitted.
    """

    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign
        self._emulator = emulator_of(campaign)
        self._calibrated: Calibrated | None = None

    def _posterior(self, wanted: bool) -> Calibrated | None:
        if wanted and not self._calibrated:
            self._calibrated = posterior_of(self._campaign.settings, self._emulator)
        return self._calibrated if wanted else None

    def __repr__(self) -> str:
        done = count(len(self._campaign.ledger.with_status("done")), "run")
        return (
            f"<Study {self._campaign.settings.name!r}: {done} done over {', '.join(self.inputs)}>"
        )

    @property
    def inputs(self) -> dict[str, tuple[Any, ...]]:
        """The range, or the choices, of each varied input, in the order of `encode`'s columns."""
        space = self._campaign.settings.space
        return {name: tuple(space.choices.get(name) or space.bounds(name)) for name in space.varied}

    @property
    def runs(self) -> dict[str, NDArray[Any]]:
        """The columns that `export` writes but for series, with NaN where a run has no output."""
        ledger, space = self._campaign.ledger, self._campaign.settings.space
        kinds = {"id": np.int64, "batch": np.int64, "seed": np.int64, "status": np.str_}
        labels: dict[str, NDArray[Any]] = {
            name: np.array([getattr(run, name) for run in ledger.runs], dtype=kind)
            for name, kind in kinds.items()
        }
        inputs = {
            name: space.values(name, np.array([run.inputs[name] for run in ledger.runs], float))
            for name in ledger.input_names
        }
        return labels | inputs | self._campaign.output_columns(ledger.runs)

    @property
    def series(self) -> dict[str, Floats]:
        """Each series as a (runs, steps) array, with NaN where a run has no value or has ended."""
        ledger, found = self._campaign.ledger, {}
        for name in ledger.series_names:
            rows = [run.series.get(name, ()) for run in ledger.runs]
            found[name] = np.full((len(rows), max(map(len, rows), default=0)), np.nan)
            for padded, row in zip(found[name], rows, strict=True):
                padded[: len(row)] = row
        return found

    @property
    def surrogate(self) -> HetGP:
        """The fit to every run that is done. It takes the points that `encode` gives."""
        return HetGP(self._emulator.output().analysable().model)

    def encode(self, inputs: Mapping[str, ArrayLike]) -> Floats:
        """(m, d) points in the unit cube, from inputs as `predict` takes them."""
        space = self._campaign.settings.space
        return space.points(checked_points(space, inputs))

    def predict(
        self,
        inputs: Mapping[str, ArrayLike],
        *,
        level: float = 0.95,
        above: float | None = None,
        output: str | None = None,
        fix: Fix | None = None,
        calibrated: bool = False,
    ) -> dict[str, Floats]:
        """The (m,) columns that the `predict` command adds.

        `inputs` is a dictionary or data frame, with a number or m numbers for each input.
        An input that is left out takes its default, or if `calibrated` follows the posterior.
        For a series, each column is (m, steps).
        """
        space = self._campaign.settings.space
        if held := held_values(space, fix):
            inputs = dict(inputs) | {name: space.value(name, x) for name, x in held.items()}
        points = checked_points(space, inputs, complete=not calibrated)
        if output not in self._emulator.results.series:
            self._emulator.output(output).analysable()
        posterior = self._posterior(calibrated)
        columns, warnings = predictions(
            self._emulator, output, points, posterior, level=level, above=above
        )
        for warning in warnings:
            _log.warning("Warning: %s", warning)
        return columns

    def threshold(
        self,
        value: float,
        *,
        output: str | None = None,
        fix: Fix | None = None,
        calibrated: bool = False,
    ) -> dict[str, Any]:
        """What `threshold --json` prints: where the mean crosses `value`."""
        held = held_for(self._campaign.settings, fix, "threshold")
        return Threshold(self._emulator, value, output, held, self._posterior(calibrated)).answer

    def optimum(
        self,
        *,
        maximize: bool,
        output: str | None = None,
        fix: Fix | None = None,
        calibrated: bool = False,
        subject_to: Conditions | None = None,
    ) -> dict[str, Any]:
        """What `optimum --json` prints: the inputs with the greatest mean, or the least.

        `subject_to` lists conditions such as "late <= 0.1", in place of `design.subject_to`.
        """
        settings, goals = self._campaign.settings, ("maximize", "minimize")
        return optimum_question(
            self._emulator,
            output,
            held_for(settings, fix, *goals),
            self._posterior(calibrated),
            maximize=maximize,
            subject_to=conditions_for(settings, subject_to, *goals),
        ).answer

    def tradeoff(
        self,
        *,
        minimize: Sequence[str] | str = (),
        maximize: Sequence[str] | str = (),
        subject_to: Conditions | None = None,
        fix: Fix | None = None,
        calibrated: bool = False,
    ) -> dict[str, Any]:
        """What `tradeoff --json` prints. With no outputs named, it follows `design.goal`."""
        settings, posterior = self._campaign.settings, self._posterior(calibrated)
        return tradeoff_question(
            settings, self._emulator, posterior, minimize, maximize, subject_to, fix
        ).answer

    def distribution(
        self,
        *,
        above: float | None = None,
        quantiles: Sequence[float | str] = USUAL_QUANTILES,
        output: str | None = None,
        fix: Fix | None = None,
        calibrated: bool = False,
    ) -> dict[str, Any]:
        """What `distribution --json` prints: what one run gives, with inputs drawn at random."""
        held, posterior = (
            held_values(self._campaign.settings.space, fix),
            self._posterior(calibrated),
        )
        return RunSpread(
            self._emulator, output, held, posterior, above=above, quantiles=quantiles
        ).answer

    def compare(
        self,
        scenarios: Scenarios,
        *,
        above: float | None = None,
        output: str | None = None,
        fix: Fix | None = None,
        calibrated: bool = False,
    ) -> dict[str, Any]:
        """What `compare --json` prints: each scenario against the first.

        `scenarios` is a table of inputs, as `predict` takes it, or a list of dictionaries.
        """
        natural = scenario_points(self._campaign.settings.space, scenarios, fix)
        posterior = self._posterior(calibrated)
        return Comparison(self._emulator, natural, output, posterior, above=above).answer

    def calibrate(
        self,
        observations: Mapping[str, Any] | None = None,
        *,
        output: str | None = None,
        fix: Fix | None = None,
    ) -> dict[str, Any]:
        """What `calibrate --json` prints, and `draws`: an array from the posterior for each input.

        `observations` are as in a configuration, whose own they replace. One may be a list, of
        measurements of the same number. `output` picks one.
        """
        settings = self._campaign.settings
        question = Calibration(
            self._emulator,
            observed_of(settings, observations, output),
            held_for(settings, fix, "calibrate"),
        )
        if not observations and output is None and fix is None:
            question.found = self._calibrated = self._calibrated or question.found
        answer, columns = question.answer, zip(self.inputs, question.draws.T, strict=True)
        return answer | {"draws": {name: settings.space.values(name, x) for name, x in columns}}

    def sensitivity(
        self,
        *,
        bootstrap: int = 100,
        fix: Fix | None = None,
        method: Method = "exact",
        workers: int | None = None,
        output: str | None = None,
        calibrated: bool = False,
    ) -> dict[str, Any]:
        """What `sensitivity --json` prints."""
        held = held_for(self._campaign.settings, fix, "map")
        posterior = self._posterior(calibrated)
        if series := self._emulator.series(output):
            return series_summary(series, held, bootstrap, method, posterior)
        return Map(
            self._emulator,
            output,
            held,
            posterior,
            bootstrap=bootstrap,
            method=method,
            workers=workers,
        ).answer

    def validation(self, *, output: str | None = None) -> dict[str, Any]:
        """How well unseen runs are predicted, with `warnings` in plain words.

        With a fidelity, `levels` has the runs, the hours and the gap of each.
        """
        fitted = self._emulator.output(output).analysable()
        levels = level_summary(self._campaign, fidelity_gaps(fitted))
        return validation_summary(fitted) | ({"levels": levels} if levels else {})

    def report(
        self,
        path: StrPath | None = None,
        *,
        bootstrap: int = 100,
        fix: Fix | None = None,
        figures: StrPath | None = None,
        figure_format: Literal["pdf", "png"] = "pdf",
        workers: int | None = None,
        output: str | None = None,
        scenarios: Scenarios | None = None,
    ) -> Path:
        """Writes the page that the `report` command does, and returns its path.

        It covers every output, unless `output` names one that is a single number. It also compares
        any `scenarios`, which are as for `compare`.
        """
        from campaign.report import Destination, write_report

        output = None if output in self._campaign.ledger.series_names else output
        page, folder = (None if p is None else Path(p).expanduser() for p in (path, figures))
        campaign, name = self._campaign, self._emulator.output(output).name
        destination = Destination.checked(campaign, name, page, folder, figure_format)
        held = held_values(campaign.settings.space, fix)
        cautions = write_report(
            campaign,
            self._emulator,
            output,
            destination,
            bootstrap=bootstrap,
            held=held,
            workers=workers,
            scenarios=None
            if scenarios is None
            else scenario_points(campaign.settings.space, scenarios, None),
        )
        for caution in cautions:
            _log.warning("Warning: %s", caution)
        return destination.page
