"""The parameter space: between natural values and the unit cube, and the values that follow."""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np

from campaign._arrays import Floats
from campaign.config._parameters import Parameter
from campaign.config._ties import Ties

_CORNERS = 64


class Space:
    """Columns of an array of points are the varied parameters, in the configuration's order."""

    def __init__(self, parameters: Mapping[str, Parameter]) -> None:
        self._parameters = dict(parameters)
        self.constants = {
            name: p.value for name, p in parameters.items() if isinstance(p.value, str | bool)
        }
        """Fixed words and flags, which templates see but which are no part of a run's inputs."""
        self.names = tuple(name for name in parameters if name not in self.constants)
        """Every numeric parameter: varied, tied or fixed."""
        self.varied = tuple(name for name, p in parameters.items() if p.range)
        if not self.varied:
            raise ValueError("at least one parameter needs a range")
        self._bounds = np.array([self.bounds(name) for name in self.varied]).T
        self._log = np.array([self.is_log(name) for name in self.varied])
        self._integer = np.array([self.is_integer(name) for name in self.varied])
        self._low, self._high = self._stretch(self._bounds)
        self._ties = Ties(parameters)
        self.needs: Mapping[str, set[str]] = self._ties.needs
        """The parameters that each tied one is computed from."""

    def label(self, name: str) -> str:
        return self._parameters[name].label or name

    def bounds(self, name: str) -> tuple[float, float]:
        bounds = self._parameters[name].range
        assert bounds is not None
        return bounds

    def is_integer(self, name: str) -> bool:
        """True too of a fixed value that was written with no decimal point."""
        parameter = self._parameters[name]
        return parameter.type == "integer" or type(parameter.value) is int

    def is_log(self, name: str) -> bool:
        return self._parameters[name].scale == "log"

    def encode(self, natural: Floats) -> Floats:
        """(m, d) natural values as points of the unit cube."""
        return np.asarray((self._stretch(natural) - self._low) / (self._high - self._low))

    def decode(self, points: Floats) -> Floats:
        """(m, d) points of the unit cube as natural values, with integers rounded."""
        natural = self._low + points * (self._high - self._low)
        natural[:, self._log] = np.exp(natural[:, self._log])
        natural[:, self._integer] = np.round(natural[:, self._integer])
        natural = np.where(points <= 0, self._bounds[0], natural)
        natural = np.where(points >= 1, self._bounds[1], natural)
        return np.asarray(np.clip(natural, *self._bounds) + 0.0)

    def snap(self, points: Floats) -> Floats:
        """The nearest points whose integer inputs are whole; other coordinates keep every bit."""
        if not self._integer.any():
            return points
        return np.where(self._integer, self.encode(self.decode(points)), points)

    def complete(self, given: Mapping[str, float]) -> dict[str, float]:
        """Every numeric parameter, from the varied ones and any fixed ones to override."""
        values = {n: p.value for n, p in self._parameters.items() if p.value is not None}
        values |= given
        self._ties.apply(values)
        return {name: float(values[name]) for name in self.names}

    def tie_corners(self) -> Iterator[dict[str, float]]:
        """Corners of the ranges that ties depend on, where a formula is likeliest to fail."""
        used = [name for name in self.varied if any(name in n for n in self.needs.values())]
        lows = dict(zip(self.varied, self._bounds[0].tolist(), strict=True))
        for ends in itertools.islice(itertools.product(*map(self.bounds, used)), _CORNERS):
            yield lows | dict(zip(used, ends, strict=True))
        yield dict(zip(self.varied, self._bounds[1].tolist(), strict=True))

    def defaults(self) -> dict[str, float]:
        """Every numeric parameter, with each varied one at its default or mid-range."""
        middles = self.decode(np.full((1, len(self.varied)), 0.5))[0].tolist()
        stated = (self._parameters[name].default for name in self.varied)
        return self.complete(
            {
                name: middle if default is None else default
                for name, middle, default in zip(self.varied, middles, stated, strict=True)
            }
        )

    def _stretch(self, natural: Floats) -> Floats:
        stretched = np.array(natural, dtype=float)
        stretched[:, self._log] = np.log(stretched[:, self._log])
        return stretched
