"""A study that grows: ranges that move, choices that are added, parameters that start to vary.

The store keeps every run. Those that today's space leaves out do not train the surrogate, and the
part that is new gets runs before any other.
"""

import dataclasses
import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from campaign.common import Flags, Floats
from campaign.config import Parameter, ParameterSpace, Settings, choice_text
from campaign.space import even_points
from campaign.store import Layout, Ledger, Run, unreported, write_record

_log = logging.getLogger(__name__)
_POINTS = 2**12  # at which a part of the space is measured
_ROUNDING = 1e-3  # of a range, by which a table may have put a run beyond a constraint


def keeps_runs(old: Parameter, new: Parameter) -> bool:
    """Whether runs that were made under `old` still mean the same under `new`."""
    if new.choices:
        was = old.choices or ([] if old.value is None else [old.value])
        return bool(was) and {*map(choice_text, was)} <= {*map(choice_text, new.choices)}
    if new.range and old.range:
        return new.type in ("real", old.type)
    if new.range and type(old.value) in (int, float):
        return new.type == "real" or old.value == int(old.value)
    return False


def has_one_value(new: Parameter) -> bool:
    """Whether the runs from before a parameter was added can be given a value of it."""
    return new.input is None or new.default is not None


def carry_over(ledger: Ledger, old: Settings, new: Settings, layout: Layout | None = None) -> None:
    """Restates each run's inputs in today's parameters; with a `layout`, in waiting records too."""
    before, after = old.space, new.space
    if (set(before.names), before.choices) == (set(after.names), after.choices):
        return
    added = {n: after.value(n, x) for n, x in after.defaults().items() if n not in after.needs}
    added |= {n: new.parameters[n].default for n in after.named(after.stated)}
    for name in (n for n in after.names if n not in old.parameters and n not in after.needs):
        value = after.text(name, after.number(name, added[name]))
        _log.warning("The stored runs are taken to have had %s = %s", name, value)
    for run in ledger.runs:
        values = added | before.constants | {n: before.value(n, x) for n, x in run.inputs.items()}
        inputs = {name: after.number(name, values[name]) for name in after.names if name in values}
        if len(inputs) < len(after.names):
            inputs = after.complete(inputs) | inputs
        if layout and run.status == "pending":
            known = [attempt for attempt in ledger.attempts if attempt.run == run.id]
            for record in unreported(layout, ledger.identity, run, known):
                if record.attempt.host:
                    folder = layout.attempt(run.id, record.attempt.number)
                    restated = dataclasses.replace(record, inputs=inputs, choices=after.choices)
                    write_record(folder, restated)
        run.inputs = inputs
    ledger.input_names = after.names


@dataclass(frozen=True)
class NewPart:
    """What today's space has that an `earlier` one lacked; with none, the whole of it."""

    space: ParameterSpace
    earlier: Settings | None

    def holds(self, points: Floats) -> Flags:
        if self.earlier is None:
            return np.ones(len(points), dtype=bool)
        space, old = self.space, self.earlier.space
        new, natural = np.zeros(len(points), dtype=bool), space.decode(points)
        was = np.tile(np.array(old.site(old.defaults())), (len(points), 1))
        for name, column in zip(space.varied, natural.T, strict=True):
            if name not in space.studied:  # runs at other fidelities still tell of this one
                continue
            if name not in old.varied:
                new |= column != self._fixed(name)
            elif name in old.choices:
                places = {space.number(name, c): k for k, c in enumerate(old.choices[name])}
                new |= ~np.isin(column, list(places))
                was[:, old.varied.index(name)] = [places.get(x, 0) for x in column.tolist()]
            else:
                was[:, old.varied.index(name)] = column
                new |= np.clip(column, *old.bounds(name)) != column
        new[list(old.broken_constraints(was))] = True
        return new

    @cached_property
    def share(self) -> float:
        return float(self.holds(even_points(self.space, _POINTS, seed=0)).mean())

    def _fixed(self, name: str) -> float:
        assert self.earlier
        if parameter := self.earlier.parameters.get(name):
            return self.space.number(name, parameter.value)
        return self.space.defaults()[name]


class History:
    """The spaces that a campaign had before today's. `earlier` has settings for each."""

    def __init__(self, settings: Settings, earlier: Sequence[Settings]) -> None:
        self._settings, self._space, self._earlier = settings, settings.space, earlier
        self.changed = bool(earlier)

    def inside(self, runs: Sequence[Run]) -> list[Run]:
        """Without those beyond a limit that came later.

        Other limits are not looked at: a template may have rounded a run to just beyond them.
        """
        if not (self._earlier and runs):
            return list(runs)
        natural = np.array([self._space.site(run.inputs) for run in runs])
        (low, high), constrained = self._limits
        kept = ((low <= natural) & (natural <= high)).all(axis=1)
        slack = _ROUNDING * np.array([each.high - each.low for each in self._space.inputs])
        kept[list(constrained.broken_constraints(natural, slack))] = False
        return [run for run, keep in zip(runs, kept, strict=True) if keep]

    def lacking(self, points: Floats) -> Iterator[tuple[NewPart, int]]:
        """Each new part with too few of the runs at `points`, and how many more it needs.

        A part needs its share of the sites of an initial design.
        """
        for earlier in [*self._earlier, None]:
            part = NewPart(self._space, earlier)
            wanted = math.ceil(part.share * self._settings.design.initial.sites)
            if (more := wanted - int(part.holds(points).sum())) > 0:
                yield part, more

    @cached_property
    def _limits(self) -> tuple[Floats, ParameterSpace]:
        """(2, d) the ends of ranges that moved in, and a space with only the newer constraints."""
        space, limits = self._space, np.tile([[-np.inf], [np.inf]], self._space.dimensions)
        for k, name in enumerate(space.varied):
            low, high = space.bounds(name)
            were = [self._ends(e.parameters, name) for e in self._earlier]
            if name not in space.choices:
                limits[0, k] = low if min(ends[0] for ends in were) < low else -np.inf
                limits[1, k] = high if max(ends[1] for ends in were) > high else np.inf
        always = set.intersection(*(set(e.constraints) for e in self._earlier))
        newer = [text for text in self._settings.constraints if text not in always]
        return limits, ParameterSpace(self._settings.parameters, newer)

    def _ends(self, parameters: Mapping[str, Parameter], name: str) -> tuple[float, float]:
        parameter = parameters.get(name)
        if parameter is None or name in self._space.choices:
            return -np.inf, np.inf
        return parameter.range or (parameter.value, parameter.value)
