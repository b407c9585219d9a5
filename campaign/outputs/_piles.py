"""Values that many runs give exactly, such as the 0 of an extinction, and the chance of them."""

from dataclasses import dataclass

import numpy as np

from campaign.common import Floats, number
from campaign.models import Above
from campaign.outputs._intervals import Interval, share_interval
from campaign.outputs._output import Output
from campaign.space import even_points

_POINTS, _ANCHORS = 2**12, 2**10  # enough for a share to a fifth of a per cent


@dataclass(frozen=True)
class Extreme:
    """The lowest or highest modelled value of an output, where runs pile up."""

    fitted: Output
    value: float

    @property
    def label(self) -> str:
        """As in "lambda = 0"."""
        natural = self.fitted.scale.of_runs(np.array(self.value))
        return f"{self.fitted.name} = {number(float(natural), digits=4)}"

    def chance(self, points: Floats) -> Floats:
        """That one run at each point gives this value."""
        return self._from(self.fitted.model.distribution(points).above)

    def share(self, draws: int) -> Interval:
        """The same, with the inputs drawn from where runs succeed."""
        points = even_points(self.fitted.parameters, _POINTS, seed=0)
        points = self.fitted.domain.inside(points)
        estimate, drawn = self.chance(points).mean(), np.empty(0)
        if draws:
            model = self.fitted.model.draws(points[:_ANCHORS], draws, np.random.default_rng(0))
            drawn = self._from(model.above(points)).mean(axis=0)
        return share_interval(np.array(estimate), drawn)

    def _from(self, above: Above) -> Floats:
        scale, values = self.fitted.scale, self.fitted.values
        if self.value == self.fitted.y.min():
            return 1 - scale.chance_above(float(values.min()), above)
        if scale.whole:
            return scale.chance_above(float(values.max()) - 1, above)
        return above(float(np.nextafter(self.value, -np.inf)))


def extremes(fitted: Output) -> list[Extreme]:
    """An output with two values has one: the chance of the other follows."""
    piles, y = fitted.model.distribution(fitted.model.sites[:1]).piles, fitted.y
    found = [Extreme(fitted, value) for value in piles if value in (y.min(), y.max())]
    return found[-1:] if len(np.unique(y)) == 2 else found
