"""What one new run gives, among the values that its output can take."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.special import ndtr

from campaign.common import Floats
from campaign.models import Above
from campaign.outputs._output import Output


class OneRun:
    """The logs of small counts are far from normal, so they may be better told with no log."""

    def __init__(self, output: Output) -> None:
        self._scale, self._source = output.scale, output
        if output.scale.log and output.scale.whole:
            self._source = max(output, output.unlogged, key=_count_score)

    def above(self, points: Floats, value: float) -> Floats:
        """The chance of more than a value, in the output's own units."""
        return self.at(points)(value)

    def at(self, points: Floats) -> Above:
        """The same, for any value."""
        return partial(
            self._source.scale.chance_above, modelled=self._source.model.distribution(points).above
        )

    def drawn_above(
        self, points: Floats, value: float, count: int, rng: np.random.Generator
    ) -> Floats:
        """(m, count) the same, in draws from the posterior."""
        return self.drawn(points, count, rng)(points)(value)

    def drawn(
        self, anchors: Floats, count: int, rng: np.random.Generator
    ) -> Callable[[Floats], Above]:
        """The same at any points, for any value. They are exact at the anchors."""
        drawn = self._source.model.draws(anchors, count, rng)
        return lambda X: partial(self._source.scale.chance_above, modelled=drawn.above(X))

    def quantiles(self, points: Floats, levels: Sequence[float]) -> Floats:
        """(levels, m) on the modelled scale."""
        return self._possible(self._source.model.distribution(points).quantiles(levels))

    def sample(self, points: Floats, rng: np.random.Generator) -> Floats:
        """One at each point, on the modelled scale."""
        return self._possible(self._source.model.distribution(points).sample(rng))

    def _possible(self, runs: Floats) -> Floats:
        runs = self._scale.to_model(self._source.scale.of_runs(runs))
        return self._scale.to_model(self._scale.of_runs(runs))


def _count_score(output: Output) -> float:
    """The log probability of the counts, each with its site left out."""
    runs, counts = output.checks.left_out.runs, output.values
    low, high = (output.scale.to_model(counts + half) for half in (-0.5, 0.5))
    ends = np.array([np.where(counts > 0, low, -np.inf), high])
    below = ndtr((ends - runs.mean) / np.sqrt(runs.variance))
    return float(np.log(below[1] - below[0] + 1e-12).sum())
