"""A whole configuration, validated and frozen."""

import functools
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from campaign.config._fields import ConfigPath, Flag, Integer, Line, Number, Section, Text
from campaign.config._parameters import Parameter
from campaign.config._response import Response
from campaign.config._simulator_settings import SimulatorSettings
from campaign.config._slurm_settings import SlurmSettings
from campaign.config._space import Space

_Count = Annotated[Integer, Field(ge=1, le=1_000_000)]
_Positive = Annotated[Number, Field(gt=0)]
_RESERVED = ("id", "batch", "seed", "status", "run_id", "config_dir")


class InitialDesign(Section):
    sites: Annotated[Integer, Field(ge=2, le=10_000)] = 24
    replicates: _Count = 3


class Design(Section):
    initial: InitialDesign = InitialDesign()
    batch_size: _Count = 24
    batches: Annotated[Integer, Field(ge=0, le=1_000_000)] | None = None
    """Batches after the initial design. Left out, `budget` alone ends the campaign."""
    mode: Literal["batch", "async"] = "batch"
    strategy: Literal["imspe", "maximin", "lookahead"] = "imspe"
    backtrack: Flag = True
    """Whether near-duplicates in a batch are merged into replicates."""
    min_gain: Annotated[Number, Field(ge=0, le=1)] = 0.9
    """The least share of a batch's reduction in IMSPE that backtracking must keep."""
    starts: Annotated[Integer, Field(ge=1, le=1000)] | None = None
    """Starting points of the search for each batch."""


class Surrogate(Section):
    kernel: Literal["gaussian", "matern52", "matern32", "auto"] = "matern52"


class Budget(Section):
    """The campaign ends at the first of these, or of `design.batches`, that it reaches."""

    runs: _Count | None = None
    core_hours: _Positive | None = None
    error: _Positive | None = None
    """A target for the root of IMSPE, on the scale of the response."""


class Settings(Section):
    name: Line
    description: Text = ""
    """Shown at the top of the report."""
    seed: Integer = 1
    store: ConfigPath
    parameters: dict[str, Parameter]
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
        for name in parameters:
            if not re.fullmatch(r"[^\W\d]\w*", name) or name in _RESERVED:
                raise ValueError(
                    f"'{name}' cannot name a parameter: use letters, digits and underscores, "
                    f"and none of {', '.join(_RESERVED)}"
                )
        Space(parameters).defaults()
        return parameters

    @model_validator(mode="after")
    def _a_response(self) -> Self:
        outputs = self.simulator.output_names if self.simulator else ()
        if not self.response.output:
            if len(outputs) != 1:
                raise ValueError("response.output must name the output to model")
            chosen = self.response.model_copy(update={"output": outputs[0]})
            object.__setattr__(self, "response", chosen)
        elif outputs and self.response.output not in outputs:
            raise ValueError(f"response.output must be one of {', '.join(outputs)}")
        if clash := sorted(set(self.output_names) & {*self.parameters, *_RESERVED[:4]}):
            raise ValueError(f"'{clash[0]}' cannot name an output: it is a column already")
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
