"""Everything that carries parameters to a simulator: files, arguments, environment and options."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from campaign.common import Faults, InputError, unreadable
from campaign.config import STDIN, Settings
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
        self.complete = not self.faults.messages
        """Whether every template could be read."""
        for name, path in rules.files.items():
            try:
                path.stat()
            except OSError as error:
                place = settings.where(f"simulator.files.{name}")
                self.faults.messages.append(f"{place}: {unreadable(path, error)}")

    def context(self, values: Mapping[str, float], *, seed: int, run_id: int) -> dict[str, Any]:
        """What a template sees."""
        space = self._settings.space
        numbers = {
            name: int(value) if space.is_integer(name) and value == int(value) else float(value)
            for name, value in values.items()
        }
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
        )

    def render_setting(self, key: str, context: Mapping[str, Any] | None = None) -> Any:
        """The command, env or options; at the defaults if there is no context."""
        context = context or self.context(self._settings.space.defaults(), seed=1, run_id=0)
        return _map_leaves(self._inline[key], Template, lambda template: template.render(context))

    def write(self, rendered: Rendered, folder: Path) -> None:
        for name in (*rendered.files, *self.rules.files):
            if "/" in name:
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
        for name, data in rendered.files.items():
            (folder / name).write_bytes(data)
            if name in self._executable:
                (folder / name).chmod((folder / name).stat().st_mode | 0o100)
        for name, path in self.rules.files.items():
            (folder / name).symlink_to(path)

    def as_read(self, values: Mapping[str, float]) -> dict[str, float]:
        """Values that every template writes exactly, with ties computed from the rounded ones."""
        self.faults.refuse()
        space = self._settings.space
        current = dict(values)
        for _ in range(_ROUNDING_PASSES):
            rounded = self._rounded(current)
            if rounded == current:
                break
            free = {name: value for name, value in rounded.items() if name not in space.needs}
            moved = any(current[name] != value for name, value in free.items())
            current = space.complete(free) if moved else rounded
        return current

    def _rounded(self, values: Mapping[str, float]) -> dict[str, float]:
        """Where a value is written more than once, the coarsest form counts."""
        context = self.context(values, seed=1, run_id=0)
        written: dict[str, list[float]] = {name: [] for name in values}
        context |= {name: trace(context[name], notes) for name, notes in written.items()}
        for template in self.templates:
            template.render(context)
        return {
            name: max([(0.0, value)] + [(abs(w - value), w) for w in written[name]])[1] + 0.0
            for name, value in values.items()
        }

    def _read(self, name: str, path: Path, key: str) -> None:
        with self.faults.gathered():
            template = self._files[name] = Template.from_file(path, self._settings.where(key))
            self.templates.append(template)
            data = template.text.encode(errors="surrogateescape")
            self.texts[key] = data.decode(errors="backslashreplace").replace("\0", r"\x00")

    def _compiler(self, key: str) -> Callable[[str], Template | str]:
        def compile_text(text: str) -> Template | str:
            if any(opening in text for opening in ("{{", "{%")):
                with self.faults.gathered():
                    self.templates.append(Template(text, self._settings.where(key)))
                    return self.templates[-1]
            return text

        return compile_text


def _map_leaves(value: Any, kind: type, function: Callable[[Any], Any]) -> Any:
    if isinstance(value, dict):
        return {key: _map_leaves(item, kind, function) for key, item in value.items()}
    if isinstance(value, list):
        return [_map_leaves(item, kind, function) for item in value]
    return function(value) if isinstance(value, kind) else value
