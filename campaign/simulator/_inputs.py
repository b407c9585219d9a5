"""Everything that carries parameters to a simulator: files, arguments, environment and options."""

import itertools
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from campaign.common import Faults, InputError, unreadable
from campaign.config import RETURNED, STDERR, STDIN, STDOUT, Settings, inside_run_folder
from campaign.simulator._copying import copy_into
from campaign.simulator._file_names import is_named_by
from campaign.simulator._rounding import trace
from campaign.simulator._templates import Template

_ROUNDING_PASSES = 4  # a tie of a rounded value may be rounded again; longer chains are not seen


@dataclass(frozen=True, slots=True)
class Rendered:
    """The inputs of one run."""

    files: dict[str, bytes]
    command: list[str]
    env: dict[str, str]
    keywords: dict[str, Any]
    """For a function: every parameter, the seed and the options."""
    results: dict[str, str]
    """The name in this run of each `file` that an output or a sign is read from."""


class Inputs:
    """Reads its templates once, so that an edit cannot reach a campaign that is running.

    Templates that cannot be read are left out and listed in `faults`; rendering then raises them.
    """

    def __init__(self, settings: Settings) -> None:
        if settings.simulator is None:
            raise InputError(f"{settings.source}: has no `simulator` section, so nothing can run")
        self._settings = settings
        self.rules = rules = settings.simulator
        self.faults = Faults()
        self.templates: list[Template] = []
        """Every template: of a file, an argument, a variable or an option."""
        self.texts: dict[str, str] = {}
        """The text of each template file, by its key in the configuration."""
        self._files: dict[str, Template] = {}
        self._executable = {n for n, path in rules.templates.items() if os.access(path, os.X_OK)}
        for name, path in rules.templates.items():
            self._read(name, path, f"simulator.templates.{name}")
        if rules.stdin:
            self._read(STDIN, rules.stdin, "simulator.stdin")
        self._inline = {
            key: _map_leaves(value, str, self._compiler(f"simulator.{key}"))
            for key, value in (
                ("command", list(rules.command)),
                ("env", rules.env),
                ("options", rules.options),
            )
        }
        self.result_templates: dict[str, Template] = {}
        """Names of result files that vary. They carry nothing to the simulator."""
        self._results = self._read_result_names()
        self.complete = not self.faults.messages
        """Whether every template could be read."""
        for key, paths in (("files", rules.files), ("copy", rules.copy)):
            for name, path in paths.items():
                if fault := self._source_fault(path, copied=key == "copy"):
                    place = settings.where(f"simulator.{key}.{name}")
                    self.faults.messages.append(f"{place}: {fault}")

    def context(self, values: Mapping[str, float], *, seed: int, run_id: int) -> dict[str, Any]:
        """What a template sees."""
        space = self._settings.space
        numbers = {name: space.value(name, value) for name, value in values.items()}
        folder = str(self._settings.config_dir)
        return numbers | space.constants | {"seed": seed, "run_id": run_id, "config_dir": folder}

    def render(self, values: Mapping[str, float], *, seed: int, run_id: int) -> Rendered:
        self.faults.refuse()
        context = self.context(values, seed=seed, run_id=run_id)
        options = self.render_setting("options", context)
        return Rendered(
            {name: template.render_bytes(context) for name, template in self._files.items()},
            self.render_setting("command", context),
            self.render_setting("env", context),
            {name: context[name] for name in (*self._settings.parameters, "seed")} | options,
            self.result_names(context),
        )

    def result_names(self, context: Mapping[str, Any]) -> dict[str, str]:
        names = {}
        for file, place in self._results.items():
            template = self.result_templates.get(file)
            name = template.render(context) if template else file
            try:
                names[file] = inside_run_folder(name)
            except ValueError as error:
                raise InputError(f"{place}: {error}") from None
        return names

    def source_of(self, name: str) -> Path | None:
        """The user's file that a relative path will stand for in the run's folder, if any."""
        path, rules = Path(name), self.rules
        if path.is_absolute():
            return None
        sources = rules.copy | rules.files | rules.templates
        for place in (path, *path.parents):
            if source := sources.get(str(place)):
                found = source / path.relative_to(place)
                return found if place.parts or os.path.lexists(found) else None
        return None

    def render_setting(self, key: str, context: Mapping[str, Any] | None = None) -> Any:
        """The command, env or options; at the defaults if there is no context."""
        context = context or self.context(self._settings.space.defaults(), seed=1, run_id=0)
        return _map_leaves(self._inline[key], Template, lambda template: template.render(context))

    def write(self, rendered: Rendered, folder: Path) -> None:
        """Fills a run's folder, around any checkpoint files that are in it already."""
        there = [str(path.relative_to(folder)) for path in folder.rglob("*")]
        carried = [p for p in self.rules.checkpoint if any(is_named_by(p, n) for n in there)]

        def left_out(name: str) -> bool:
            return is_result(name, rendered) or any(is_named_by(p, name) for p in carried)

        for name in (*rendered.files, *self.rules.files):
            target = folder / name
            if os.path.lexists(target):
                continue
            target.parent.mkdir(parents=True, exist_ok=True)
            if name in self.rules.files:
                target.symlink_to(self.rules.files[name])
            else:
                target.write_bytes(rendered.files[name])
                if name in self._executable:
                    target.chmod(target.stat().st_mode | 0o100)
        # A copy inside another is laid over it, so it is made first.
        for name, source in sorted(self.rules.copy.items(), key=lambda c: -len(Path(c[0]).parts)):
            copy_into(folder, name, source, left_out)

    def as_read(self, values: Mapping[str, float]) -> dict[str, float]:
        """Values that every template writes exactly, with ties computed from the rounded ones."""
        self.faults.refuse()
        space = self._settings.space
        current = dict(values)
        for _ in range(_ROUNDING_PASSES):
            rounded = self.rounded(current)
            if rounded == current:
                break
            free = {name: value for name, value in rounded.items() if name not in space.needs}
            moved = any(current[name] != value for name, value in free.items())
            current = space.complete(free) if moved else rounded
        return current

    def rounded(self, values: Mapping[str, float]) -> dict[str, float]:
        """Where a value is written more than once, the coarsest form counts."""
        context = self.context(values, seed=1, run_id=0)
        written: dict[str, list[float]] = {name: [] for name in values}
        context |= {n: trace(context[n], written[n]) for n in self._settings.space.numeric}
        for template in self.templates:
            template.render(context)
        return {
            name: max([(0.0, value)] + [(abs(w - value), w) for w in written[name]])[1] + 0.0
            for name, value in values.items()
        }

    def _source_fault(self, path: Path, *, copied: bool) -> str | None:
        try:
            path.stat()
        except OSError as error:
            return unreadable(path, error)
        store = self._settings.store
        if copied and Path(os.path.realpath(store)).is_relative_to(os.path.realpath(path)):
            return (
                f"{path} holds the store, {store.name}, so each run would copy all the others; "
                "move the model into a folder of its own, or set `store`"
            )
        return None

    def _read_result_names(self) -> dict[str, str]:
        """Each `file` of an output or a sign, with its place in the configuration."""
        rules = self.rules
        keys = {rule.file: f"outputs.{name}.file" for name, rule in rules.outputs.items()}
        keys |= {sign.file: "success" for sign in rules.success}
        keys |= {sign.file: "failure" for sign in rules.failure}
        places = {file: self._settings.where(f"simulator.{k}") for file, k in keys.items() if file}
        for file in filter(_has_tags, places):
            with self.faults.gathered():
                self.result_templates[file] = Template(file, places[file])
        return places

    def _read(self, name: str, path: Path, key: str) -> None:
        with self.faults.gathered():
            place = self._settings.where(key)
            template = self._files[name] = Template.from_file(path, place, Path(name).suffix)
            self.templates.append(template)
            data = template.text.encode(errors="surrogateescape")
            self.texts[key] = data.decode(errors="backslashreplace").replace("\0", r"\x00")

    def _compiler(self, key: str) -> Callable[[str], Template | str]:
        def compile_text(text: str) -> Template | str:
            if _has_tags(text):
                with self.faults.gathered():
                    suffix = ".R" if _is_r_code(text, self.rules.command) else ""
                    self.templates.append(Template(text, self._settings.where(key), suffix=suffix))
                    return self.templates[-1]
            return text

        return compile_text


def is_result(name: str, rendered: Rendered) -> bool:
    """Whether a run's results are read from this file. An old one would pass for the run's own."""
    patterns = (*rendered.results.values(), STDOUT, STDERR, RETURNED)
    return any(is_named_by(pattern, name) for pattern in patterns)


def _is_r_code(argument: str, command: Sequence[str]) -> bool:
    runs_r = bool(command) and Path(command[0]).name in ("R", "Rscript")
    return runs_r and ("-e", argument) in itertools.pairwise(command)


def _has_tags(text: str) -> bool:
    return "{{" in text or "{%" in text


def _map_leaves(value: Any, kind: type, function: Callable[[Any], Any]) -> Any:
    if isinstance(value, dict):
        return {key: _map_leaves(item, kind, function) for key, item in value.items()}
    if isinstance(value, list):
        return [_map_leaves(item, kind, function) for item in value]
    return function(value) if isinstance(value, kind) else value
