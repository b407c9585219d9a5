"""Finished runs as arrays, and the recipe by which their outputs are modelled."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from campaign.common import CampaignError, Flags, Floats, Function, Ints
from campaign.config import Meaning, ParameterSpace
from campaign.gp import site_numbers
from campaign.models import ModelName, Outcomes, Surrogate, fit_model
from campaign.outputs._times import Timed
from campaign.space import Space

STEP = re.compile(r"(.+)\[([0-9]{1,9})\]")


class Caution(NamedTuple):
    text: str
    serious: bool
    """Whether the findings may be wrong, and not just in need of a footnote."""


@dataclass(frozen=True)
class Recipe:
    space: Space
    response: str = "y"
    """The output that is meant where none is named."""
    meanings: Mapping[str, Meaning] = field(default_factory=dict)
    model: ModelName = "auto"
    kernel: str = "matern52"
    seed: int = 0
    """Of the draws behind sensitivity indices."""
    source: str = "the runs"
    """Where they are kept, to start a message with."""
    followed: Sequence[str] = ()
    """Other outputs than the response, which are fitted and forecast with each batch."""
    known: Mapping[str, Function] = field(default_factory=dict)
    """The outputs that are functions of the point alone."""

    @property
    def parameters(self) -> ParameterSpace:
        """The space, with the names that answers need and the choice of runs does not."""
        assert isinstance(self.space, ParameterSpace)
        return self.space

    def meaning(self, name: str) -> Meaning:
        """A step has that of its series."""
        step = STEP.fullmatch(name)
        return self.meanings.get(name) or self.meanings.get(step[1] if step else name) or Meaning()

    def fit(
        self,
        X: Floats,
        y: Floats,
        start: Mapping[str, Floats],
        outcomes: Outcomes | None = None,
        bounds: tuple[float, float] = (-np.inf, np.inf),
        seeds: Ints | None = None,
    ) -> Surrogate:
        if not len(y):
            raise CampaignError(f"{self.source}: no run has finished yet")
        try:
            return fit_model(
                X,
                y,
                model=self.model,
                kernel=self.kernel,
                start=start,
                outcomes=outcomes,
                space=self.space,
                bounds=bounds,
                seeds=seeds,
            )
        except ValueError as error:
            raise CampaignError(f"{self.source}: cannot fit: {error}") from None


@dataclass(frozen=True)
class Results:
    """N runs that have ended, well or not. Values are in the outputs' own units."""

    X: Floats
    """(N, d) points in the unit cube."""
    values: Mapping[str, Floats]
    """(N,) for each output that is one number, with NaN where a run lacks it."""
    failed: Flags
    """Through their own fault. One that a host or an outage failed is not among the N."""
    ids: Ints
    batches: Ints
    """0 for a run that no surrogate chose."""
    forecasts: Mapping[str, Floats] = field(default_factory=dict)
    """(N, 3) for some outputs: the `Surrogate.forecast` from before each run, or NaN."""
    series: Mapping[str, Sequence[Floats]] = field(default_factory=dict)
    """For each, N arrays. That of a run which lacks it is empty."""
    notes: Sequence[Caution] = ()
    """Doubts about these runs that the arrays cannot show."""
    excused: int = 0
    """How many more runs failed, through no fault of their own."""
    refusals: Mapping[str, str] = field(default_factory=dict)
    """Why some outputs cannot be modelled."""
    seeds: Ints | None = None
    """None if each run has its own."""
    timed: Mapping[str, Timed] = field(default_factory=dict)
    """The series that have times, as the runs gave them. In `series`, all have the same steps."""

    def seeds_of(self, rows: Ints | Sequence[int]) -> Ints:
        return (self.ids if self.seeds is None else self.seeds)[rows]

    @property
    def failing_sites(self) -> Floats:
        """Those where a run has failed and none has succeeded."""
        site = site_numbers(self.X)
        return np.unique(self.X[~np.isin(site, site[~self.failed])], axis=0)
