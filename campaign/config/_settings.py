"""A whole configuration, validated and frozen."""

import functools
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from campaign.config._faults import KeyedError
from campaign.config._fields import ConfigPath, Flag, Integer, Line, Number, Section, Text
from campaign.config._parameters import Parameter
from campaign.config._response import Response
from campaign.config._simulator_settings import SimulatorSettings
from campaign.config._slurm_settings import SlurmSettings
from campaign.config._space import Space
from campaign.config._ties import TieError

MAX_PARAMETERS = 1000
_Count = Annotated[Integer, Field(ge=1, le=1_000_000)]
_Positive = Annotated[Number, Field(gt=0)]
_RESERVED = ("id", "batch", "seed", "status", "run_id", "config_dir")


class InitialDesign(Section):
    """The space-filling runs that come before any surrogate."""

    sites: Annotated[Integer, Field(ge=2, le=10_000)] = 24
    """Distinct points. Imported sites count."""
    replicates: Annotated[Integer, Field(ge=1, le=1000)] = 3
    """Runs at each site."""


class Design(Section):
    """How runs are chosen."""

    initial: InitialDesign = InitialDesign()
    batch_size: Annotated[Integer, Field(ge=1, le=2000)] = 24
    """Runs in each batch, usually the number of workers."""
    batches: Annotated[Integer, Field(ge=0, le=1_000_000)] | None = None
    """Batches after the initial design. Left out, `budget` alone ends the campaign."""
    mode: Literal["batch", "async"] = "batch"
    """`async` gives a worker a new run as soon as it is free, and is not repeatable."""
    strategy: Literal["imspe", "maximin", "lookahead"] = "imspe"
    """`maximin` and `lookahead` are there for comparison."""
    backtrack: Flag = True
    """Whether near-duplicates in a batch are merged into replicates."""
    min_gain: Annotated[Number, Field(ge=0, le=1)] = 0.9
    """The least share of a batch's reduction in IMSPE that backtracking must keep."""
    starts: Annotated[Integer, Field(ge=1, le=1000)] | None = None
    """Starting points of the search for each batch."""


class Surrogate(Section):
    """The heteroskedastic Gaussian process."""

    kernel: Literal["gaussian", "matern52", "matern32", "auto"] = "matern52"
    """`auto` picks one from the runs."""


class Budget(Section):
    """The campaign ends at the first of these, or of `design.batches`, that it reaches."""

    runs: _Count | None = None
    """All runs, initial and imported ones too."""
    core_hours: _Positive | None = None
    """The simulator's time, at one core a run, failed attempts too."""
    error: _Positive | None = None
    """A target for the root of IMSPE, on the scale of the response."""


class Settings(Section):
    """A campaign."""

    name: Line
    """For jobs and reports; the file's name if left out."""
    description: Text = ""
    """Shown at the top of the report."""
    seed: Integer = 1
    """Decides the design and every run's seed."""
    store: ConfigPath
    """The HDF5 file of results; beside the configuration, and named like it, if left out."""
    parameters: dict[str, Parameter]
    """The simulator's inputs, by name."""
    simulator: SimulatorSettings | None = None
    response: Response = Response()
    design: Design = Design()
    surrogate: Surrogate = Surrogate()
    budget: Budget = Budget()
    slurm: SlurmSettings = SlurmSettings()

    _source: Path = PrivateAttr(Path("configuration"))
    _source_text: str = PrivateAttr("")
    _places: Mapping[str, str] = PrivateAttr({})

    @field_validator("parameters")
    @classmethod
    def _a_space(cls, parameters: dict[str, Parameter]) -> dict[str, Parameter]:
        if len(parameters) > MAX_PARAMETERS:
            raise ValueError(f"there are more than the limit of {MAX_PARAMETERS:,}")
        for name in parameters:
            if name in _RESERVED:
                raise KeyedError(name, cause=f"the names {', '.join(_RESERVED)} are taken")
            if not name.isidentifier():
                cause = "a name is letters, digits and underscores, and starts with no digit"
                raise KeyedError(name, cause=cause)
        space = Space(parameters)
        try:
            for point in (space.defaults(), *space.tie_corners()):
                space.complete(point)
        except TieError as error:
            raise KeyedError(error.name, "expression", cause=str(error)) from None
        return parameters

    @model_validator(mode="after")
    def _a_response(self) -> Self:
        outputs = self.simulator.output_names if self.simulator else ()
        choices = f"one of {', '.join(outputs)}" if outputs else "the table's column of results"
        if not self.response.output and len(outputs) == 1:
            chosen = self.response.model_copy(update={"output": outputs[0]})
            object.__setattr__(self, "response", chosen)
        elif not self.response.output or (outputs and self.response.output not in outputs):
            raise KeyedError("response", "output", cause=f"must name {choices}")
        for name in self.output_names:
            key = ("simulator", "outputs", name) if outputs else ("response", "output")
            if name in (*self.parameters, *_RESERVED[:4]):
                raise KeyedError(*key, cause=f"'{name}' names another column already")
            if "/" in name or name == "." or name != name.strip():  # it names an HDF5 dataset
                raise KeyedError(*key, cause="an output's name takes no / and no outer spaces")
        return self

    @functools.cached_property
    def space(self) -> Space:
        return Space(self.parameters)

    @property
    def output_names(self) -> tuple[str, ...]:
        return self.simulator.output_names if self.simulator else (self.response.output,)

    @property
    def source(self) -> Path:
        """The configuration file, as the user named it."""
        return self._source

    @property
    def source_text(self) -> str:
        return self._source_text

    @property
    def config_dir(self) -> Path:
        return self._source.absolute().parent

    def where(self, key: str) -> str:
        """The file, line and key, to start a message with."""
        return locate(self._source, self._places, key)

    def from_file(self, source: Path, text: str, places: Mapping[str, str]) -> Self:
        self._source, self._source_text, self._places = source, text, places
        return self

    def to_json(self) -> str:
        fields: dict[str, Any] = self.model_dump(mode="json")
        return json.dumps({"source": str(self._source.absolute()), **fields})

    @classmethod
    def from_json(cls, text: str) -> Self:
        fields = json.loads(text)
        source = Path(fields.pop("source"))
        return cls.model_validate(fields).from_file(source, "", {})


def locate(source: Path, places: Mapping[str, str], key: str) -> str:
    known = key
    while known and known not in places:
        known = known.rpartition(".")[0]
    return (places[known] if known else str(source)) + (f": {key}" if key else "")
