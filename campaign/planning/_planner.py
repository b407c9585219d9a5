"""The one loop of a campaign, on arrays alone: take in results, fit, and choose more runs."""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from campaign.common import Flags, Floats
from campaign.design import Batch, Search, choose_batch, sequential_maximin
from campaign.gp import one_thread
from campaign.outputs import Emulator, Results
from campaign.questions import Map, Question

_UNFORECAST = np.full(3, np.nan)


class Planner:
    """`aim` makes the question that runs are chosen for. Points are (m, d) in the unit cube.

    It starts with no runs, or from the `emulator` of some.
    """

    def __init__(
        self,
        emulator: Emulator,
        aim: Callable[[Emulator], Question] = Map,
        search: Search | None = None,
    ) -> None:
        self.emulator, self._aim, self._search = emulator, aim, search
        self._space, self._asked = emulator.recipe.space, 0
        self._chosen: dict[tuple[float, ...], tuple[int, dict[str, Floats]]] = {}
        """The batch and the forecasts of each point that `ask` has given."""

    @cached_property
    def question(self) -> Question:
        return self._aim(self.emulator)

    @property
    def can_fit(self) -> bool:
        return len(self.emulator.output().sites) > 1

    def tell(self, points: Floats, values: Mapping[str, Floats]) -> None:
        """Adds runs, with (m,) values of each output. One whose response is NaN has failed."""
        recipe, old = self.emulator.recipe, self.emulator.results
        chosen = [self._chosen.get(tuple(point), (0, {})) for point in points.tolist()]
        failed, forecasts = np.isnan(values[recipe.response]), {}
        for name in values:
            earlier = old.forecasts.get(name, np.empty((0, 3)))
            forecasts[name] = np.vstack([earlier, *(f.get(name, _UNFORECAST) for _, f in chosen)])
        results = Results(
            np.vstack([old.X, points]),
            {
                n: np.append(old.values.get(n, ()), np.where(failed, np.nan, values[n]))
                for n in values
            },
            np.append(old.failed, failed),
            np.arange(len(old.X) + len(points)),
            np.append(old.batches, [batch for batch, _ in chosen]).astype(int),
            forecasts,
        )
        self.emulator = Emulator(recipe, results, self.emulator.warm_start)
        vars(self).pop("question", None)

    def fill(
        self, size: int, seed: int, pending: Floats, within: Callable[[Floats], Flags] | None = None
    ) -> Floats:
        """Points far from the runs that are made or `pending`. It needs no fit."""
        results = self.emulator.results
        made, avoid = np.vstack([results.X[~results.failed], pending]), results.failing_sites
        return sequential_maximin(self._space, size, made, seed=seed, avoid=avoid, within=within)

    def ask(self, size: int, seed: int, pending: Floats) -> Batch:
        """The runs that serve the question best, if those in `pending` count as made."""
        question, avoid = self.question, self.emulator.results.failing_sites
        with one_thread():
            batch = choose_batch(
                question.model,
                self._space,
                question.criterion,
                size,
                seed,
                self._search,
                pending=pending,
                avoid=avoid,
            )
            forecasts, self._asked = self.emulator.forecasts(batch.points), self._asked + 1
        for row, point in enumerate(batch.points.tolist()):
            self._chosen[tuple(point)] = self._asked, {n: f[row] for n, f in forecasts.items()}
        return batch
