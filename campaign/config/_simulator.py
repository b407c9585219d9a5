"""The `simulator` section: a command or a Python function, its inputs and its outputs."""

import json
import re
import shlex
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, model_validator

from campaign.config._fields import ConfigPath, Duration, Integer, Line, Section, Text, Value
from campaign.config._outputs import (
    OutputSettings,
    RunFile,
    SignSettings,
    inside_run_folder,
    times_name,
    with_default_key,
)

STDIN, STDOUT, STDERR, RETURNED = "stdin.txt", "stdout.log", "stderr.log", "returned.json"
"""The files that the wrapper itself writes in a run's folder."""
LARGEST_SEED = 2**31 - 2
"""The largest that a campaign gives: any 32-bit integer can hold it."""

# The key hides a method of pydantic's that is deprecated, and that nothing here calls.
warnings.filterwarnings("ignore", 'Field name "copy" in "SimulatorSettings"', UserWarning)


def _not_a_string(value: object) -> object:
    if not isinstance(value, str):
        return value
    try:
        words = shlex.split(value)
    except ValueError:
        words = value.split()
    raise ValueError(
        "a command is a list, and never goes through a shell: write "
        + json.dumps(words, ensure_ascii=False)
    )


def _by_file_name(value: object) -> object:
    """A list of paths stands for a mapping from their last parts."""
    if not isinstance(value, list) or not all(isinstance(path, str) for path in value):
        return value
    return _unique([(PurePosixPath(path).name, path) for path in value])


def _place_of_copy(name: str) -> str:
    return "." if PurePosixPath(name) == PurePosixPath() else inside_run_folder(name)


def _by_key(value: object) -> object:
    """A list of names stands for the keys of a JSON object, or of what a function returns."""
    if isinstance(value, dict):
        return {name: with_default_key(name, rule) for name, rule in value.items()}
    if not isinstance(value, list) or not all(isinstance(name, str) for name in value):
        return value
    return _unique([(name, {"key": name}) for name in value])


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    names = [name for name, _ in pairs]
    if len(set(names)) < len(names):
        raise ValueError(f"names {next(n for n in names if names.count(n) > 1)!r} twice")
    return dict(pairs)


def _signs(value: object) -> object:
    items = value if isinstance(value, list | tuple) else [value]
    return [{"pattern": item} if isinstance(item, str) else item for item in items]


def _variable(name: str) -> str:
    if "=" in name:
        raise ValueError("the name of an environment variable cannot hold '='")
    return name


def _function(name: str) -> str:
    if not re.fullmatch(r"[\w.-]+:[\w.]+", name) or name.partition(":")[0].endswith(".py"):
        raise ValueError(f"{name!r} must be module:name, as in model:simulate for model.py")
    return name


_Sign = Line | SignSettings
_Signs = Annotated[
    tuple[SignSettings, ...], BeforeValidator(_signs, json_schema_input_type=_Sign | list[_Sign])
]


@dataclass(frozen=True, slots=True)
class PackedFunction:
    """A function that no module holds, such as a notebook's. A store gets its fingerprint alone."""

    pickled: bytes
    fingerprint: Mapping[str, str]


class SimulatorSettings(Section):
    """What makes one run: a `command`, or a Python `function`."""

    command: Annotated[tuple[Text, ...], BeforeValidator(_not_a_string)] = ()
    """The program and its arguments, as a list of templates. It runs in the run's own folder, and
    never goes through a shell.
    """
    templates: dict[RunFile, ConfigPath] = Field(default_factory=dict)
    """Input files to write for each run, each with its Jinja template."""
    files: Annotated[
        dict[RunFile, ConfigPath],
        BeforeValidator(_by_file_name, json_schema_input_type=dict[str, str] | list[str]),
    ] = Field(default_factory=dict)
    """Files and folders to link into each run's folder: a list of paths, or names with paths."""
    copy: Annotated[
        dict[Annotated[Text, AfterValidator(_place_of_copy)], ConfigPath],
        BeforeValidator(_by_file_name, json_schema_input_type=dict[str, str] | list[str]),
    ] = Field(default_factory=dict)  # type: ignore[assignment]
    """Files and folders of which each run gets its own copy. The name `.` is the run's folder."""
    env: dict[Annotated[Line, AfterValidator(_variable)], Text] = Field(default_factory=dict)
    """Environment variables, each a template."""
    stdin: ConfigPath | None = None
    """A template for standard input, or the name of one of the `templates`."""
    outputs: Annotated[
        dict[Line, OutputSettings],
        BeforeValidator(_by_key, json_schema_input_type=dict[str, OutputSettings] | list[str]),
    ] = Field(default_factory=dict)
    """The numbers and series to read from each run, by name. For a function it may be a list of the
    keys that it returns, and a function that returns one number gives the output `y`.
    """
    success: _Signs = ()
    """Patterns that must all appear, or the run has failed."""
    failure: _Signs = ()
    """Patterns any of which means that the run has failed."""
    timeout: Duration | None = None
    """How long a run may take, such as `10h`. Each time-out doubles the limit for that run."""
    retries: Annotated[Integer, Field(ge=0, le=100)] = 2
    """How often to try a failed run again, with the same seed."""
    keep: Literal["all", "failed", "none"] = "all"
    """Which runs keep their files."""
    cores: Annotated[Integer, Field(ge=1, le=4096)] = 1
    """The cores that one run uses, as threads or as MPI ranks of its own, on one node."""
    checkpoint: tuple[RunFile, ...] = ()
    """Files that an interrupted attempt leaves, and that the next attempt starts with."""
    max_seed: Annotated[Integer, Field(ge=1)] | None = None
    """The largest seed that the simulator takes, if that is below 2,147,483,646."""
    function: Annotated[Line, AfterValidator(_function)] | None = None
    """A Python function, as `module:name`. It is called with every parameter, `seed` and the
    `options` as keywords.
    """
    options: dict[Line, Value] = Field(default_factory=dict)
    """More keyword arguments for the function. Text among them is a template."""

    _packed: PackedFunction | None = PrivateAttr(None)

    @property
    def packed(self) -> PackedFunction | None:
        """What is called in place of importing `function`."""
        return self._packed

    def carry(self, packed: PackedFunction | None) -> None:
        self._packed = packed

    @property
    def output_rules(self) -> dict[str, OutputSettings]:
        """With those that find the times of series."""
        times = {times_name(n): found for n, r in self.outputs.items() if (found := r.time_rule)}
        return self.outputs | times or {"y": OutputSettings(key="y")}

    @property
    def largest_seed(self) -> int:
        return min(self.max_seed or LARGEST_SEED, LARGEST_SEED)

    @model_validator(mode="before")
    @classmethod
    def _stdin_may_name_an_input(cls, data: Any) -> Any:
        if isinstance(data, dict) and isinstance(name := data.get("stdin"), str):
            templates = data.get("templates")
            if isinstance(templates, dict) and name in templates:
                return data | {"stdin": templates[name]}
        return data

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if self.command and self.function:
            raise ValueError("has both a command and a function; keep one")
        if self.function:
            if self.stdin:
                raise ValueError("`stdin` goes with a command, not with a function")
        elif not self.command or not self.command[0].strip():
            raise ValueError("needs a command, as in [model, input.txt], or a function")
        elif not self.outputs:
            raise ValueError(r"needs outputs, as in outputs: {y: {pattern: 'y = (\S+)'}}")
        elif self.options:
            raise ValueError("`options` go with a function; put a command's in its list")
        return self

    @model_validator(mode="after")
    def _files_are_apart(self) -> Self:
        """Writing through a link would change the original, for every run."""
        own = {STDOUT, STDERR, *([STDIN] if self.stdin else []), *([RETURNED] * (not self.command))}
        if both := self.copy.keys() & {*self.templates, *self.files}:
            raise ValueError(f"{min(both)!r} is under `copy`, and among the templates or files too")
        for name in (*self.templates, *self.files, *self.copy):
            if name in own:
                raise ValueError(f"the name {name!r} is taken: each run's folder has such a file")
            if name in self.templates and name in self.files:
                raise ValueError(f"{name!r} is among both the templates and the files")
            for parent in map(str, PurePosixPath(name).parents):
                if parent in self.templates or parent in self.files or parent in own:
                    raise ValueError(f"{name!r} cannot be put inside {parent!r}, itself an input")
        for output, rule in self.outputs.items():
            if rule.time and times_name(output) in self.outputs:
                raise ValueError(
                    f"the name {times_name(output)!r} is taken by the times of {output}"
                )
            path = PurePosixPath(rule.file or ".")
            if linked := self.files.keys() & map(str, (path, *path.parents)):
                raise ValueError(
                    f"the output {output!r} is read from {linked.pop()!r}, a link that all runs "
                    "share, so it would not be the run's own"
                )
        return self
