"""The one loop of a campaign, on arrays alone: take in results, fit, and choose more runs."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from campaign.common import Flags, Floats
from campaign.design import (
    Batch,
    Purse,
    Search,
    cheap_filling,
    choose_batch,
    sequential_maximin,
    thrifty_batch,
)
from campaign.gp import one_thread
from campaign.outputs import Emulator, Results
from campaign.questions import Map, Question

_WASTE = 0.08  # of the chosen runs, which may be lost in finding the edge of where runs succeed
_CLEAR = 0.9995  # the belief that the others need: many go to one place, and would fail together
_Chooser = Callable[[int, Floats, Callable[[Floats], Flags] | None], Batch]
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
        return len(self.emulator.output().sites) > 1 and self.question.can_aim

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
        if self._space.stated:
            return cheap_filling(self._space, size, made, seed, avoid, within)
        return sequential_maximin(self._space, size, made, seed=seed, avoid=avoid, within=within)

    def ask(self, size: int, seed: int, pending: Floats, avoid: Floats | None = None) -> Batch:
        """The runs that serve the question best, if those in `pending` count as made.

        They keep to where runs succeed, but for a few that try its edge. None goes nearer to a
        site to `avoid` than to another.
        """
        question, filling = self.question, self._search and self._search.strategy == "maximin"
        if avoid is None:
            avoid = self.emulator.results.failing_sites if filling else pending[:0]

        def choose(size: int, pending: Floats, within: Callable[[Floats], Flags] | None) -> Batch:
            return choose_batch(
                question.model,
                question.space,
                question.criterion,
                size,
                seed,
                self._search,
                pending=pending,
                avoid=avoid,
                within=within,
            )

        with one_thread():
            if filling or question.domain.everywhere:
                batch = choose(size, pending, None)
            else:
                batch = self._near_the_edge(choose, size, pending)
            if not filling:
                batch = self._with_second_looks(batch, pending)
        return self._noted(batch)

    def spend(self, size: int, seed: int, pending: Floats, purse: Purse) -> Batch:
        """The same with a fidelity: as many runs as the purse buys, and maybe none."""
        question, domain = self.question, self.question.domain

        def chance(points: Floats) -> Floats:
            return np.asarray(domain.chance(points) * domain.belief(points) * domain.holds(points))

        with one_thread():
            batch = thrifty_batch(
                question.model,
                question.space,
                question.criterion,
                size,
                seed,
                purse,
                pending,
                chance,
            )
            return self._noted(batch)

    def _noted(self, batch: Batch) -> Batch:
        points, self._asked = batch.points, self._asked + 1
        with one_thread():
            forecasts = self.emulator.forecasts(points) if len(points) else {}
        for row, point in enumerate(points.tolist()):
            self._chosen[tuple(point)] = self._asked, {n: f[row] for n, f in forecasts.items()}
        return batch

    def _with_second_looks(self, batch: Batch, pending: Floats) -> Batch:
        """A wild run may be a fault or a narrow peak, so the batch ends with its site again."""
        lone = self.question.unconfirmed
        lone = lone[
            self.question.space.allows(lone) & (lone[:, None] != pending).any(axis=2).all(axis=1)
        ]
        if not len(lone := lone[: 1 + len(batch.points) // 4]):
            return batch
        return replace(batch, points=np.vstack([batch.points[: -len(lone)], lone]))

    def _near_the_edge(self, choose: _Chooser, size: int, pending: Floats) -> Batch:
        """Only a run that may fail can move the edge, so the campaign has an allowance of those.

        It goes to the question's probes, and then to the runs that a bolder choice would make.
        """
        domain, chosen = self.question.domain, self.emulator.results.batches > 0

        sure = min(_CLEAR, float(np.median(domain.belief(domain.X[domain.gave]))))

        def stakes(points: Floats) -> Floats:
            """Twice the risk, up to a whole run, so that bad luck does not overspend by much."""
            return np.minimum(2 * (1 - domain.belief(points)), 1) * ~domain.is_safe(points)

        def clear(points: Floats) -> Flags:
            return domain.is_safe(points) & (domain.belief(points) >= sure)

        wasted = (chosen & ~domain.gave & ~domain.is_safe(domain.X)).sum() + stakes(pending).sum()
        if (allowance := _WASTE * (chosen.sum() + len(pending) + size) - wasted) <= 0:
            return choose(size, pending, clear)
        bold = choose(size, pending, domain.holds)
        probes = self.question.probes(allowance / 2 if allowance < 1 else 1.0)
        if not len(probes) and (~clear(bold.points)).sum() <= allowance:
            return bold
        risky = np.unique(bold.points[~domain.is_safe(bold.points)], axis=0)
        kept: list[Floats] = []
        for point, stake in zip(tried := np.vstack([probes, risky]), stakes(tried), strict=True):
            if stake <= allowance and len(kept) < max(size // 2, 1):
                kept, allowance = [*kept, point], allowance - stake
        if len(kept) == size:
            return replace(bold, points=np.array(kept))
        rest = choose(size - len(kept), np.vstack([pending, *kept]), clear)
        return replace(rest, points=np.vstack([*kept, rest.points]), imspe_before=bold.imspe_before)
