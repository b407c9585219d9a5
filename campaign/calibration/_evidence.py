"""What every way of weighing observations can do."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from campaign.calibration._matched import Matched
from campaign.calibration._observed import TooFewRunsError
from campaign.calibration._sampler import Sampler
from campaign.common import Floats, Ints, listing
from campaign.design import Chooser
from campaign.gp import Criterion
from campaign.outputs import Domain, Emulator

# A good fit must not outweigh the runs that failed. So the log likelihood falls by up to this much
# where both the belief that runs mostly succeed and their chance of it are below these.
_RULED_OUT, _BELIEF, _CHANCE = 1e9, 0.05, 0.03


class Replica(NamedTuple):
    """Draws for one output, in the units of its measurements. Each has a row for each draw."""

    runs: Floats
    """What a run gives, at their times."""
    measured: Floats
    """What would be measured."""
    unknowns: dict[str, Floats]
    """Their `sd` and their `scale`, if those were learned."""
    discrepancy: Floats | None = None
    """The truth less the model."""
    measure: Callable[[Ints, Floats, Floats, np.random.Generator], Floats] | None = None
    """For a series: what would be measured in some of the draws, of a run each, at any times."""


def possible_runs(emulator: Emulator, matched: Sequence[Matched]) -> Domain:
    """Where runs have all the values, and are not `impossible`; unless too few are left."""
    space, X = emulator.recipe.space, emulator.results.X
    gave = np.asarray(~np.any([np.isnan(each.runs).any(axis=1) for each in matched], axis=0))
    if len(np.unique(X[gave], axis=0)) < 3:
        names = listing([each.observed.name for each in matched])
        raise TooFewRunsError(f"{emulator.recipe.source}: too few runs have a value of {names}")
    possible = gave & ~np.any([each.impossible() for each in matched], axis=0)
    if len(np.unique(X[possible], axis=0)) >= max(space.dimensions + 3, 6):
        gave = possible
    return emulator.success if (gave == emulator.success.gave).all() else Domain(space, X, gave)


class Evidence(ABC):
    """The measurements are of one run, which gave a value for them all. Points are (m, d)."""

    matched: Sequence[Matched]
    domain: Domain
    """Where runs could have given them."""
    rows: Ints
    """The runs that it rests on, near the posterior."""

    def close_in(self, sampler: Sampler) -> None:
        """Takes the sampler from the prior to the posterior."""
        sampler.move_to(self.log_likelihood)

    def log_likelihood(self, points: Floats) -> Floats:
        return self.log_fit(points) + self.log_chance(points)

    def log_chance(self, points: Floats) -> Floats:
        """That a run is one of those."""
        if self.domain.everywhere:
            return np.zeros(len(points))
        chance = self.domain.chance(points)
        lack = np.maximum(1 - chance / _CHANCE, 0)
        if (low := lack > 0).any():
            lack[low] *= np.maximum(1 - self.domain.belief(points[low]) / _BELIEF, 0)
        return np.asarray(np.log(chance + 1e-300) - _RULED_OUT * lack)

    @abstractmethod
    def log_fit(self, points: Floats) -> Floats:
        """The log density of the measurements, if it is."""

    @abstractmethod
    def chance_of_worse(self, points: Floats) -> Floats:
        """That measurements of a run at each point would misfit by more than these do."""

    @abstractmethod
    def misses(self, points: Floats) -> Floats:
        """(m, k) how far each measurement is from its prediction, in standard deviations."""

    @abstractmethod
    def error(self, posterior: Floats) -> float:
        """The surrogate's standard error, as a share of all that blurs the measurements."""

    @abstractmethod
    def criterion(self, sampler: Sampler) -> Criterion | Chooser:
        """What more runs are worth."""

    @abstractmethod
    def replicas(self, points: Floats) -> list[Replica]:
        """For each output, with a draw for each point."""

    @abstractmethod
    def warnings(self) -> list[str]:
        """The serious ones about the runs and the surrogate."""
