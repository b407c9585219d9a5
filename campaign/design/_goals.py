"""What a campaign is for. A goal values batches, and says how far the answer still is."""

from typing import Protocol

from campaign.space import Space
from campaign.surrogate import Criterion, Surrogate


class Goal(Protocol):
    def criterion(self, model: Surrogate, space: Space) -> Criterion:
        """What a batch is worth. The search maximises its gain."""

    def error(self, model: Surrogate, space: Space) -> float:
        """How uncertain the answer is."""


class MapGoal:
    """To know the mean response everywhere."""

    def criterion(self, model: Surrogate, space: Space) -> Criterion:
        return model.criterion()

    def error(self, model: Surrogate, space: Space) -> float:
        """The root mean squared error of the mean."""
        return model.error
