"""What a campaign is for. A goal values batches, and says how far the answer still is."""

from dataclasses import dataclass
from typing import Protocol

from campaign.gp import Criterion
from campaign.models import Surrogate


class Goal(Protocol):
    """A question, as it stands with one fit of the surrogate."""

    @property
    def criterion(self) -> Criterion:
        """What a batch is worth. The search maximises its gain."""

    @property
    def error(self) -> float:
        """How uncertain the answer is, by a measure of the goal's own."""


@dataclass(frozen=True)
class MapGoal:
    """To know the mean response everywhere."""

    model: Surrogate

    @property
    def criterion(self) -> Criterion:
        return self.model.criterion()

    @property
    def error(self) -> float:
        """The root mean squared error of the mean."""
        return self.model.error
