"""The parameters together: the varied ones that span the space, and the tied and fixed ones."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from campaign.common import Floats, listing, parse_number
from campaign.config._conditions import BARELY
from campaign.config._constraints import compile_constraints
from campaign.config._expressions import Expression
from campaign.config._gates import Gates
from campaign.config._parameters import Choice, Parameter, choice_place, choice_text
from campaign.config._ties import Ties
from campaign.space import Constraints, EmptyRegionError, Input, Space

_ARITHMETIC = 1e-12  # the share of a value that the order of operations may change
_OFF_PLANE = 2e-9  # a point that was moved onto a plane is nearer than this
_PROBES = 2**14  # points at which a `when` is tried
_CORNERS = 64  # all of them for six inputs, and few enough to load any configuration at once


class ParameterSpace(Space):
    """Columns of an array of points are the varied parameters, in the configuration's order.

    In arrays and in a run's inputs, a choice is the number of its place in the list, from 0.
    """

    def __init__(
        self, parameters: Mapping[str, Parameter], constraints: Sequence[str] = ()
    ) -> None:
        self._parameters = dict(parameters)
        self.constants = {
            name: p.value for name, p in parameters.items() if isinstance(p.value, str | bool)
        }
        """Fixed words and flags, which templates see but which are no part of a run's inputs."""
        self.names = tuple(name for name in parameters if name not in self.constants)
        """Every other parameter: varied, tied or fixed."""
        self.choices: Mapping[str, Sequence[Choice]] = {
            name: p.choices for name, p in parameters.items() if p.choices
        }
        self.numeric = tuple(name for name in self.names if name not in self.choices)
        inputs = {name: each for name, p in parameters.items() if (each := p.input)}
        self.varied = tuple(inputs)
        if not self.varied:
            raise ValueError("at least one parameter needs a range, or choices")
        self.studied = tuple(name for name, each in inputs.items() if each.fidelity is None)
        """The varied ones that are not fidelities."""
        if not self.studied:
            raise ValueError("at least one parameter with a range or choices must have no fidelity")
        self._ties = Ties(parameters)
        self.needs: Mapping[str, set[str]] = self._ties.needs
        """The parameters that each tied one is computed from."""
        self.constraint_texts = tuple(constraints)
        gates = Gates(parameters, self.varied, self._ties, self._ungated_namespace)
        self.switches = gates.needs
        """For each input with a `when`, the parameters that decide whether it applies."""
        if gates.needs:
            free = Space(list(inputs.values()))
            gates.check(free.decode(np.random.default_rng(0).random((_PROBES, len(inputs)))))
            self.gate = gates
        constrained = self._ties.sources(n for c in constraints for n in Expression(c).names)
        columns = {name: k for k, name in enumerate(inputs)}
        sources = {
            name: [columns[n] for n in self._deciding(name) if n in columns]
            for name in constrained & parameters.keys()
        }
        varied, known = list(inputs.values()), dict.fromkeys(parameters, ()) | sources
        namespace = functools.partial(self.namespace, names=constrained)
        super().__init__(varied, compile_constraints(constraints, varied, known, namespace))

    def _deciding(self, name: str) -> set[str]:
        """The parameters on which the value of this one depends, itself too."""
        sources = self._ties.sources([name])
        needs = (need for source in sources for need in self.switches.get(source, ()))
        return sources.union(*(self._deciding(need) for need in needs))

    @property
    def groups(self) -> dict[str, list[int]]:
        """The columns of each."""
        names = [self._parameters[name].group for name in self.varied]
        return {g: [k for k, own in enumerate(names) if own == g] for g in names if g}

    def choices_ruled_out(self) -> Iterator[str]:
        """Words for each choice that the constraints leave no share of the space."""
        for k in np.flatnonzero(self.latent.constrained).tolist():
            if (name := self.varied[k]) in self.choices:
                seen = self.inputs[k].decode(self.latent.points(self.latent.sample)[:, k])
                places = set(range(len(self.choices[name]))) - set(seen.tolist())
                yield from (f"{name} = {self.text(name, place)}" for place in sorted(places))

    def holding(self, held: Mapping[int, float]) -> Self:
        """Its `defaults` have the held values."""
        part = super().holding(held)
        if held:
            vars(part).pop("_defaults", None)
        return part

    def site(self, inputs: Mapping[str, float]) -> tuple[float, ...]:
        """The key that replicates share: the values of the varied parameters."""
        return tuple(inputs[name] for name in self.varied)

    def columns(self, values: Mapping[str, float]) -> dict[int, float]:
        return {self.varied.index(name): value for name, value in values.items()}

    def named(self, values: Mapping[int, float]) -> dict[str, float]:
        """The reverse of `columns`."""
        return {self.varied[k]: value for k, value in sorted(values.items())}

    def label(self, name: str) -> str:
        return self._parameters[name].label or name

    def input(self, name: str) -> Input:
        return self.inputs[self.varied.index(name)]

    def bounds(self, name: str) -> tuple[float, float]:
        return self.input(name).low, self.input(name).high

    def is_integer(self, name: str) -> bool:
        """True too of choices, and of a fixed value that was written with no decimal point."""
        parameter = self._parameters[name]
        return parameter.type == "integer" or type(parameter.value) is int or name in self.choices

    def is_log(self, name: str) -> bool:
        return self._parameters[name].scale == "log"

    def value(self, name: str, number: float) -> Choice:
        """As the simulator and the user know it: a choice, a whole number or a real one."""
        if name in self.choices:
            return self.choices[name][int(number)]
        return int(number) if self.is_integer(name) and number == int(number) else float(number)

    def values(self, name: str, numbers: Floats) -> NDArray[Any]:
        """The same for an array. Choices of several kinds make one of objects."""
        if name not in self.choices:
            return numbers
        words = {isinstance(choice, str) for choice in self.choices[name]}
        choices = np.array(self.choices[name], object if len(words) > 1 else None)
        return np.asarray(choices[numbers.astype(int)])

    def number(self, name: str, value: Any) -> float:
        """The reverse of `value`, which also takes text. Raises ValueError."""
        if name in self.choices:
            return float(choice_place(self.choices[name], value))
        return parse_number(value) if isinstance(value, str) else float(value)

    def text(
        self, name: str, number: float, spelling: Callable[[float], str] = "{:g}".format
    ) -> str:
        return choice_text(self.value(name, number)) if name in self.choices else spelling(number)

    def complete(self, given: Mapping[str, float]) -> dict[str, float]:
        """Every parameter of a run, from the varied ones and any fixed ones to override."""
        values = {n: p.value for n, p in self._parameters.items() if p.value is not None}
        values |= {**given, **{name: self.value(name, given[name]) for name in self.choices}}
        self._ties.apply(values)
        return {
            name: float((given if name in self.choices else values)[name]) for name in self.names
        }

    def meets_constraints(self, varied: Mapping[str, float]) -> bool:
        """Equalities are not looked at, as any rounding breaks them."""
        return not (self.constraints and self.constraints.excess(np.array([self.site(varied)]))[0])

    def broken_constraints(self, rows: ArrayLike, slack: Floats | float = 0.0) -> dict[int, str]:
        """The rows of (m, d) that break one, with the first such. `slack` may be rounding."""
        found: dict[int, str] = {}
        natural = np.asarray(rows, dtype=float)
        steps = np.broadcast_to(slack + _ARITHMETIC * np.abs(natural), natural.shape)
        steps = steps * [not each.discrete for each in self.inputs]
        for text, one in self._each_constraint.items():
            excess, reach = one.excess(natural), 0.0
            for move in (steps * (np.arange(self.dimensions) == k) for k in one.columns):
                changes = (one.excess(natural + move) - excess, one.excess(natural - move) - excess)
                reach += np.abs(changes).max(axis=0)
            gaps = np.abs(natural @ one.normals.T - one.offsets)
            off = (gaps > steps @ np.abs(one.normals.T)) & (one.plane_gaps(natural) > _OFF_PLANE)
            on_the_edge = (excess > 0) & (excess < 1e6 * BARELY)  # of a strict inequality
            broken = off.any(axis=1) | (excess > reach) | on_the_edge
            found = dict.fromkeys(np.flatnonzero(broken).tolist(), text) | found
        return found

    def tie_corners(self) -> Iterator[dict[str, float]]:
        """Corners of the ranges that ties depend on, where a formula is likeliest to fail."""
        used = [name for name in self.varied if any(name in n for n in self.needs.values())]
        lows = {name: self.bounds(name)[0] for name in self.varied}
        ends = [range(len(self.choices.get(name, ()))) or self.bounds(name) for name in used]
        corners = itertools.islice(itertools.product(*ends), _CORNERS)
        highs = {name: self.bounds(name)[1] for name in self.varied}
        for point in (*(lows | dict(zip(used, c, strict=True)) for c in corners), highs):
            if not self.broken_constraints([self.site(point)]):
                yield point

    def defaults(self) -> dict[str, float]:
        """Every parameter of a run, with each varied one at its default or a middle value."""
        return self.complete(dict(zip(self.varied, self._defaults.tolist(), strict=True)))

    @functools.cached_property
    def _defaults(self) -> Floats:
        """If the middle values break a constraint, they move to the middle of what it allows."""
        parameters = [self._parameters[name] for name in self.varied]
        natural = np.array([[self.held.get(k, p.usual) for k, p in enumerate(parameters)]], float)
        stated = {k: p.usual for k, p in enumerate(parameters) if p.default is not None}
        stated = {k: value for k, value in stated.items() if k not in self.held}
        if not self.broken_constraints(natural):
            return np.asarray(natural[0])
        _ = self.latent.sample  # an empty region is no fault of the defaults
        latent = self.latent if self.held else self.holding(stated).latent
        try:
            points = latent.points(latent.sample)
        except EmptyRegionError:
            names = listing([self.varied[k] for k in stated])
            raise EmptyRegionError(f"they rule out the `default` of {names}") from None
        projected = self.onto_planes(self.encode(natural), latent.constrained)
        mean = self.onto_planes(points.mean(axis=0, keepdims=True), latent.constrained)
        medoid = points[np.square(points - mean)[:, latent.constrained].sum(axis=1).argmin()]
        projected, mean, medoid = self.decode(np.vstack([projected, mean, medoid]))
        rounded = [[float(f"{x:.{digits}g}") for x in mean] for digits in (2, 3, 4)]
        options = np.where(latent.constrained, [projected, *rounded, mean, medoid], natural)
        return np.asarray(options[self.allows(self.encode(options)).argmax()])

    @functools.cached_property
    def _each_constraint(self) -> dict[str, Constraints]:
        spaces = {text: ParameterSpace(self._parameters, [text]) for text in self.constraint_texts}
        return {text: space.constraints for text, space in spaces.items() if space.constraints}

    def namespace(self, natural: Floats, names: Iterable[str]) -> dict[str, Any]:
        """The values, at (m, d) points, that a formula in these names needs."""
        return self._ungated_namespace(self.gate(natural) if self.gate else natural, names)

    def _ungated_namespace(self, natural: Floats, names: Iterable[str]) -> dict[str, Any]:
        values = {n: p.value for n, p in self._parameters.items() if p.value is not None}
        needed = self._ties.sources(names)
        for name, column in zip(self.varied, natural.T, strict=True):
            if name in needed:
                values[name] = self.values(name, column)
        self._ties.apply_to_arrays(values, needed)
        return values
