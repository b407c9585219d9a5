"""Values that many runs give exactly, such as the 0 of an extinction, and the chance of them."""

from dataclasses import dataclass

import numpy as np

from campaign.analysis._fitted import Fitted
from campaign.analysis._intervals import Interval, share_interval
from campaign.analysis._predictions import to_output
from campaign.common import Floats, number
from campaign.space import even_points

_POINTS, _ANCHORS = 2**12, 2**10  # enough for a share to a fifth of a per cent


@dataclass(frozen=True)
class Extreme:
    """The lowest or highest value of the response, where runs pile up."""

    fitted: Fitted
    value: float

    @property
    def label(self) -> str:
        """As in "lambda = 0"."""
        natural = to_output(self.fitted.campaign, np.array(self.value))
        return f"{self.fitted.response.output} = {number(float(natural), digits=4)}"

    def chance(self, points: Floats) -> Floats:
        """That one run at each point gives this value."""
        return self._from_above(self.fitted.model.distribution(points).above(self._level))

    def share(self, draws: int) -> Interval:
        """The same, with the inputs drawn from their ranges."""
        points = even_points(self.fitted.space, _POINTS, seed=0)
        estimate, drawn = self.chance(points).mean(), np.empty(0)
        if draws:
            above = self.fitted.model.draws(
                points[:_ANCHORS], draws, np.random.default_rng(0)
            ).above
            drawn = self._from_above(above(points, self._level)).mean(axis=0)
        return share_interval(np.array(estimate), drawn)

    @property
    def _lowest(self) -> bool:
        return bool(self.value == self.fitted.y.min())

    @property
    def _level(self) -> float:
        return self.value if self._lowest else float(np.nextafter(self.value, -np.inf))

    def _from_above(self, chance: Floats) -> Floats:
        return 1 - chance if self._lowest else chance


def extremes(fitted: Fitted) -> list[Extreme]:
    """An output with two values has one: the chance of the other follows."""
    piles, y = fitted.model.distribution(fitted.model.sites[:1]).piles, fitted.y
    found = [Extreme(fitted, value) for value in piles if value in (y.min(), y.max())]
    return found[-1:] if len(np.unique(y)) == 2 else found
