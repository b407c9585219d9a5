"""A campaign's results in a notebook."""

import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from campaign.analysis import (
    Fitted,
    Fix,
    Method,
    checked_points,
    held_values,
    prediction_columns,
    sensitivity_summary,
    validation_summary,
)
from campaign.common import Floats, count
from campaign.state import Campaign, open_target
from campaign.surrogate import HetGP

StrPath = str | os.PathLike[str]


def load(target: StrPath) -> "Study":
    """Reads a store, or the store that a configuration names. A live campaign is not disturbed."""
    return Study(open_target(Path(target).expanduser()))


class Study:
    """A campaign as it stood when `load` read it. Inputs are in their natural units.

    The surrogate is fitted on first use, which raises CampaignError if too few runs are done.
    """

    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign

    def __repr__(self) -> str:
        done = count(len(self._campaign.ledger.with_status("done")), "run")
        return (
            f"<Study {self._campaign.settings.name!r}: {done} done over {', '.join(self.inputs)}>"
        )

    @property
    def inputs(self) -> dict[str, tuple[float, float]]:
        """The range of each varied input, in the order of the surrogate's columns."""
        space = self._campaign.settings.space
        return {name: space.bounds(name) for name in space.varied}

    @property
    def runs(self) -> dict[str, NDArray[Any]]:
        """The columns that `export` writes, with NaN where a run has no output."""
        ledger = self._campaign.ledger
        kinds = {"id": np.int64, "batch": np.int64, "seed": np.int64, "status": np.str_}
        values = [run.inputs | run.outputs for run in ledger.runs]
        return {
            name: np.array([getattr(run, name) for run in ledger.runs], dtype=kind)
            for name, kind in kinds.items()
        } | {
            name: np.array([run.get(name, np.nan) for run in values], dtype=float)
            for name in ledger.input_names + ledger.output_names
        }

    @property
    def surrogate(self) -> HetGP:
        """The fit to every run that is done. It takes the points that `encode` gives."""
        return HetGP(self._fitted.model)

    def encode(self, inputs: Mapping[str, ArrayLike]) -> Floats:
        """(m, d) points in the unit cube, from inputs as `predict` takes them."""
        space = self._campaign.settings.space
        return np.clip(space.encode(checked_points(space, inputs)), 0.0, 1.0)

    def predict(self, inputs: Mapping[str, ArrayLike], *, level: float = 0.95) -> dict[str, Floats]:
        """The (m,) columns that the `predict` command adds.

        `inputs` is a dictionary or data frame, with a number or m numbers for each input.
        An input that is left out takes its default.
        """
        points = checked_points(self._campaign.settings.space, inputs)
        return prediction_columns(self._fitted.model, self._campaign, points, level=level)

    def sensitivity(
        self,
        *,
        bootstrap: int = 100,
        fix: Fix | None = None,
        method: Method = "exact",
        workers: int | None = None,
    ) -> dict[str, Any]:
        """What `sensitivity --json` prints. `fix` lists inputs to hold, or maps them to values."""
        held = held_values(self._campaign.settings.space, fix)
        (result,) = self._fitted.sensitivity(
            [held], bootstrap=bootstrap, method=method, workers=workers
        )
        return sensitivity_summary(self._fitted, result, held)

    def validation(self) -> dict[str, Any]:
        """How well unseen runs are predicted, with `warnings` in plain words."""
        return validation_summary(self._fitted)

    def report(
        self,
        path: StrPath | None = None,
        *,
        bootstrap: int = 100,
        fix: Fix | None = None,
        figures: StrPath | None = None,
        figure_format: Literal["pdf", "png"] = "pdf",
        workers: int | None = None,
    ) -> Path:
        """Writes the page that the `report` command does, and returns its path."""
        from campaign.report import Destination, write_report

        page, folder = (None if p is None else Path(p).expanduser() for p in (path, figures))
        settings = self._campaign.settings
        destination = Destination.checked(settings, page, folder, figure_format)
        held = held_values(settings.space, fix)
        write_report(self._fitted, destination, bootstrap=bootstrap, held=held, workers=workers)
        return destination.page

    @cached_property
    def _fitted(self) -> Fitted:
        return Fitted(self._campaign)
