"""The inputs that could have produced some measurements."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from campaign.calibration._doubts import UNCONVERGED, better_outside, mismatch
from campaign.calibration._evidence import Evidence, Replica
from campaign.calibration._following import Following
from campaign.calibration._matched import Matched
from campaign.calibration._numbers import MOST_NUMBERS, Numbers
from campaign.calibration._observed import Observed
from campaign.calibration._sampler import Sample, Sampler
from campaign.calibration._solutions import solution_numbers
from campaign.calibration._waves import Waves
from campaign.common import Flags, Floats, InputError, Ints, step
from campaign.gp import one_thread
from campaign.outputs import LEVEL, Emulator
from campaign.space import Space, even_points

_FEWEST_ALLOWED = 100  # draws
_FIT_DRAWS = 400
_MOST_VALUES = 500_000  # draws times measurements, up to which there are more of those draws


class Calibrated:
    """A posterior over a space. Each part is worked out on first use.

    `doubts` are any warnings about the space.
    """

    def __init__(
        self, emulator: Emulator, space: Space, observed: Sequence[Observed], *doubts: str
    ) -> None:
        self.emulator, self.space, self._doubts = emulator, space, doubts
        self.matched = [Matched(emulator, each) for each in observed]

    @property
    def is_of_few_numbers(self) -> bool:
        return len(self.matched) <= MOST_NUMBERS and all(
            seen.times is None
            and seen.sds is not None
            and (seen.settings.error, seen.settings.scale) == ("normal", 1)
            for seen in (each.observed for each in self.matched)
        )

    @cached_property
    def evidence(self) -> Evidence:
        with one_thread():
            return (Numbers if self.is_of_few_numbers else Waves)(self.emulator, self.matched)

    @cached_property
    def sampler(self) -> Sampler:
        """At the posterior, which is enough to aim runs by."""
        sampler = Sampler(self.space, len(self.emulator.results.X))
        with one_thread(), step("closing in on the observations"):
            self.evidence.close_in(sampler)
        return sampler

    @cached_property
    def sample(self) -> Sample:
        with one_thread():
            return self.sampler.sample()

    @cached_property
    def points(self) -> Floats:
        """(m, d) the draws, in the unit cube."""
        return self.sampler.points_of(self.sample.normals)

    def some(self, count: int) -> Floats:
        """So many of the draws, in no order."""
        return np.random.default_rng(0).permutation(self.points)[:count]

    def following(self, held: Mapping[int, float]) -> Following:
        """Raises InputError if no draw meets the constraints with those values."""
        found = Following(self.space, self.sample.normals, held)
        if len(found.kept) < _FEWEST_ALLOWED:
            raise InputError("with those values, the calibrated inputs break a constraint")
        return found

    def moved(self, count: int, held: Mapping[int, float]) -> tuple[Floats, Ints]:
        """Those of `some` that allow the held values, with them; and their places among those."""
        found = self.following(held)
        rows = np.flatnonzero(found.kept < count)
        if not len(rows):
            raise InputError("with those values, the calibrated inputs break a constraint")
        return found.points(found.sample[rows]), found.kept[rows]

    @cached_property
    def allowed(self) -> Flags:
        """For the draws in the order of `some`, whether each is among the likeliest 95%."""
        with one_thread():
            logs = self.evidence.log_likelihood(self.some(len(self.points)))
        return np.asarray(logs >= np.quantile(logs, 1 - LEVEL))

    @cached_property
    def _inside(self) -> Floats:
        return self.evidence.domain.inside(self.some(_FIT_DRAWS * 5))

    @cached_property
    def _mismatch(self) -> str | None:
        with one_thread(), step("checking the match"):
            return mismatch(self.evidence, self._inside, self.replicas)

    @property
    def matches(self) -> bool:
        return self._mismatch is None

    @cached_property
    def doubts(self) -> list[str]:
        """Warnings that hold for whatever is asked of this posterior."""
        prior = even_points(self.space, 2**10, seed=0)
        with one_thread():
            outside = better_outside(self.evidence, self._inside, prior, self.emulator.success)
        found = [*self._doubts, self._mismatch, *(each.unreached for each in self.matched), outside]
        return [*filter(None, found), *[UNCONVERGED] * (not self.sample.converged)]

    @cached_property
    def replicas(self) -> list[Replica]:
        count = max(_FIT_DRAWS, min(_MOST_VALUES // sum(map(len, self.matched)), 4000))
        with one_thread():
            return self.evidence.replicas(self.some(count))

    @cached_property
    def solutions(self) -> Ints:
        """The number of each draw's. Inputs that take few values part nothing."""
        many = [each.count > 100 for each in self.space.inputs] & self.space.latent.spanning
        with one_thread():
            return solution_numbers(self.sample.normals[:, many[self.space.latent.spanning]])
