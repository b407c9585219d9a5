"""A generator that suggests batches by IMSPE and learns from whatever comes back."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from numbers import Real
from typing import Any, get_args

import numpy as np
from gest_api import Generator
from gest_api.vocs import VOCS, ExploreObjective, MaximizeObjective, MinimizeObjective

from campaign.common import Floats, check_count
from campaign.design import initial_design
from campaign.gest._variables import Variables
from campaign.gp import KERNELS
from campaign.models import HetGP, ModelName
from campaign.outputs import Emulator, Recipe
from campaign.planning import Planner
from campaign.questions import Map, Optimum, Question

_Point = tuple[float, ...]
_AIMS: Mapping[type, Callable[[Emulator], Question]] = {
    ExploreObjective: Map,
    MaximizeObjective: partial(Optimum, maximize=True),
    MinimizeObjective: partial(Optimum, maximize=False),
}
_SAME = 1e-6  # a result this near a suggestion answers it, as it may have been in single precision


class IMSPEGenerator(Generator):  # type: ignore[misc]
    """Learns the mean and noise of one stochastic output: everywhere, or where it is best.

    It starts with a maximin Latin hypercube of `initial_sites` (by default, ten per variable),
    each run `replicates` times, and goes on as `propose_batch` does. Points that were suggested
    and are not yet ingested count as made. A result of NaN or None is a failed run, and so is one
    that Xopt marks with `xopt_error`. `surrogate`, `constraints` and each variable's entry in
    `distributions` are as `surrogate.model`, `constraints` and `distribution` in a configuration.
    """

    def __init__(
        self,
        vocs: VOCS,
        *,
        batch_size: int = 24,
        initial_sites: int | None = None,
        replicates: int = 5,
        kernel: str = "matern52",
        seed: int = 1,
        surrogate: ModelName = "auto",
        constraints: Sequence[str] = (),
        distributions: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> None:
        super().__init__(vocs)
        self.vocs = vocs
        self._variables = Variables(vocs, constraints, distributions or {})
        self._initial_sites = (
            10 * self._variables.dimensions if initial_sites is None else initial_sites
        )
        check_count(batch_size, "batch_size", 1)
        check_count(self._initial_sites, "initial_sites", 2)
        check_count(replicates, "replicates", 1)
        check_count(seed, "seed", 0)
        if kernel not in (kernels := (*KERNELS, "auto")):
            raise ValueError(f"kernel must be one of {kernels}, not {kernel!r}")
        if surrogate not in get_args(ModelName):
            raise ValueError(f"surrogate must be one of {get_args(ModelName)}, not {surrogate!r}")
        aim = _AIMS[type(*vocs.objectives.values())]
        self._planner = Planner(
            Emulator(Recipe(self._variables, model=surrogate, kernel=kernel)), aim
        )
        self._batch_size, self._replicates = batch_size, replicates
        self._rng = np.random.default_rng(seed)
        self._initial: list[_Point] | None = None
        self._pending: list[_Point] = []
        self._values: dict[_Point, dict[str, Any]] = {}

    @property
    def model(self) -> HetGP | None:
        """The fit to all results, on inputs scaled to [0, 1]; None until two sites have one."""
        return HetGP(self._planner.emulator.output().model) if self._planner.can_fit else None

    @property
    def best(self) -> dict[str, Any] | None:
        """The variables with the best predicted mean; None under "EXPLORE", or with no model."""
        if not (self._planner.can_fit and isinstance(question := self._planner.question, Optimum)):
            return None
        return self._variables.values(tuple(question.best.tolist()))

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Exactly `num_points` points, or `batch_size` of them. Replicates are equal points."""
        count = self._batch_size if num_points is None else num_points
        check_count(count, "num_points", 0)
        if self._initial is None:
            self._initial = self._initial_design()
        points = self._initial[:count]
        if len(points) < count:
            points += _points(self._choose(count - len(points), self._pending + points))
        del self._initial[:count]
        self._pending += points
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        return [self._values.setdefault(p, self._variables.values(p)) | constants for p in points]

    def ingest(self, results: list[dict[str, Any]]) -> None:
        """Takes results in any order, suggested or not. If one is malformed, none is taken."""
        if isinstance(results, Mapping):
            raise ValueError("results must be a list with a dictionary for each run")
        checked = []
        for index, result in enumerate(results):
            try:
                checked.append((*self._read(result), result))
            except ValueError as error:
                raise ValueError(f"results[{index}]: {error}") from None
        sites = [self._answered(point) for point, _, _ in checked]
        for site, (_, _, result) in zip(sites, checked, strict=True):
            self._values.setdefault(site, {name: result[name] for name in self.vocs.variables})
        y = np.array([y if math.isfinite(y) else math.nan for _, y, _ in checked])
        self._planner.tell(self._array(sites), {"y": y})

    def _validate_vocs(self, vocs: VOCS) -> None:
        if not isinstance(vocs, VOCS):
            raise ValueError(f"vocs must be a gest_api VOCS, not a {type(vocs).__name__}")
        if [type(kind) in _AIMS for kind in vocs.objectives.values()] != [True]:
            raise ValueError(
                'the VOCS needs exactly one objective, of type "EXPLORE", "MINIMIZE" or '
                '"MAXIMIZE". List any other outputs as observables'
            )
        if vocs.constraints:
            raise ValueError(
                "constraints on outputs are not supported: list those outputs as observables. "
                "For constraints among the variables, pass `constraints`"
            )

    def _read(self, result: object) -> tuple[_Point, float]:
        output = self.vocs.objective_names[0]
        if not isinstance(result, Mapping):
            raise ValueError(f"a result must be a dictionary, not a {type(result).__name__}")
        if result.get("xopt_error") is True or result.get("xopt_error") is np.True_:
            return self._variables.point(result), math.nan
        if output not in result:
            raise ValueError(f"objective {output} is missing; give NaN for a failed run")
        if not isinstance(y := result[output], Real | None):
            raise ValueError(f"{output} must be one number, not {y!r}")
        return self._variables.point(result), math.nan if y is None else float(y)

    def _answered(self, point: _Point) -> _Point:
        """The suggestion that a result is for, which stops being pending, or else its own point."""
        gaps = np.abs(self._array(self._pending) - point).max(axis=1)
        return self._pending.pop(int(gaps.argmin())) if (gaps <= _SAME).any() else point

    def _initial_design(self) -> list[_Point]:
        """Results that came before the first suggestion stand in for as many of its sites."""
        known = self._planner.emulator.output()
        count = max(0, self._initial_sites - len(known.sites))
        sites = initial_design(self._variables, count, known.X, seed=self._seed())
        return _points(sites) * self._replicates

    def _choose(self, count: int, pending: list[_Point]) -> Floats:
        """A fit to fewer runs than half the initial sites is not believed."""
        planner, made = self._planner, self._array(pending)
        if 2 * len(planner.emulator.output().y) < self._initial_sites or not planner.can_fit:
            return planner.fill(count, self._seed(), made)
        return planner.ask(count, self._seed(), made).points

    def _array(self, points: Iterable[_Point]) -> Floats:
        return np.array(points, dtype=float).reshape(-1, self._variables.dimensions)

    def _seed(self) -> int:
        return int(self._rng.integers(2**63))


def _points(array: Floats) -> list[_Point]:
    return list(map(tuple, array.tolist()))
