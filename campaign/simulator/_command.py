"""A simulator that is a program."""

import os
import re
import shlex
import shutil
import sys
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path

from campaign.common import InputError, unreadable
from campaign.config import STDIN
from campaign.simulator._base import Simulator
from campaign.simulator._fingerprint import checksum, program_checksum
from campaign.simulator._inputs import Rendered
from campaign.simulator._process import Process

_INTERPRETER = re.compile(r"python[0-9.]*|(?:ba|da|z|k)?sh|Rscript|julia|perl|ruby|node|octave")
_SCRIPTS = (".py", ".sh", ".bash", ".r", ".jl", ".pl", ".rb", ".js", ".lua", ".awk", ".m", ".jar")


class CommandSimulator(Simulator):
    def close(self) -> None:
        """Nothing is kept between attempts."""

    def verify(self) -> list[str]:
        program, *arguments = self._default_command()
        place = self.settings.where("simulator.command")
        source = self.inputs.source_of(program) or Path(program)
        if reason := _cannot_start(source):
            raise InputError(f"{place}: {reason}")
        warnings = []
        for position, argument in enumerate(arguments):
            if argument in ("|", "<", ">", ">>", "2>", "2>&1", "&&"):
                warnings.append(
                    f"{place}: '{argument}' is passed to the program as it is, since no shell is "
                    "used; see `stdin`, or write [sh, -c, '...']"
                )
            elif self._beside_configuration(argument):
                warnings.append(
                    f"{place}: '{argument}' is beside the configuration, but the command runs in "
                    "the run's own folder; if it is an input, list it under `files`"
                )
            elif position == 0 and _is_script(argument):
                script = self.inputs.source_of(argument) or self.settings.config_dir / argument
                try:
                    script.stat()
                except OSError as error:
                    if _INTERPRETER.fullmatch(source.name) and not argument.startswith("-"):
                        raise InputError(f"{place}: {unreadable(script, error)}") from None
        return warnings

    def describe(self) -> str:
        return shlex.join(self._default_command())

    def _execute(
        self, rendered: Rendered, folder: Path, timeout: float | None, cancelled: threading.Event
    ) -> None:
        command = self._resolved(rendered.command, rendered.env)
        stdin = STDIN if self.rules.stdin else os.devnull
        process = Process(
            command, folder=folder, env=rendered.env, cores=self.rules.cores, stdin=stdin
        )
        try:
            process.wait(process.exited.wait, timeout, cancelled)
        finally:
            status = process.kill()
        if status:
            raise process.failure(status)

    def _code_checksums(self) -> dict[str, str]:
        program, *arguments = self._default_command()
        checksums = {"executable": program_checksum(Path(program))} if program[0] == "/" else {}
        for argument in arguments:
            is_file = os.path.isabs(argument) and os.path.isfile(argument)
            if is_file and (_is_script(argument) or os.access(argument, os.X_OK)):
                checksums[f"script {Path(argument).name}"] = checksum(Path(argument))
        return checksums

    def _default_command(self) -> list[str]:
        return self._resolved(*map(self.inputs.render_setting, ("command", "env")))

    def _resolved(self, command: Sequence[str], env: Mapping[str, str]) -> list[str]:
        """The command with its program found, and any script that is beside the configuration."""
        return [self._find_program(command[0], env)] + [
            str(self.settings.config_dir / argument)
            if _is_script(argument) and self._beside_configuration(argument)
            else argument
            for argument in command[1:]
        ]

    def _find_program(self, name: str, env: Mapping[str, str]) -> str:
        if (source := self.inputs.source_of(name)) and not source.is_dir():
            return os.path.join(".", os.path.normpath(name))
        if "/" in name:
            return str(self.settings.config_dir / os.path.expanduser(name))
        beside = os.path.dirname(sys.executable)
        search = env.get("PATH", os.environ.get("PATH", os.defpath))
        if found := shutil.which(name, path=os.pathsep.join([beside, search])):
            return os.path.abspath(found)
        hint = ""
        if self._beside_configuration(name):
            hint = f"; for the one beside the configuration, write ./{name}"
        elif " " in name:
            hint = "; give each argument as an item of its own"
        raise InputError(
            f"{self.settings.where('simulator.command')}: there is no executable '{name}' in "
            f"{beside} or on PATH{hint}"
        )

    def _beside_configuration(self, name: str) -> bool:
        written = {rule.file for rule in self.rules.outputs.values()}
        if os.path.isabs(name) or self.inputs.source_of(name) or os.path.normpath(name) in written:
            return False
        return os.path.isfile(self.settings.config_dir / name)


def _is_script(argument: str) -> bool:
    return argument.lower().endswith(_SCRIPTS)


def _cannot_start(program: Path) -> str | None:
    try:
        program.stat()
        if not program.is_file():
            return f"{program} is not a file"
        if not os.access(program, os.X_OK):
            return f"{program} is not executable; try chmod +x {shlex.quote(str(program))}"
        with program.open("rb") as file:
            first = file.readline(256)
    except OSError as error:
        return None if os.access(program, os.X_OK) else unreadable(program, error)
    if first.startswith(b"MZ"):
        return f"{program} is a Windows program; compile it on this machine"
    if first.startswith(b"#!") and first.endswith(b"\r\n"):
        return f"{program} has Windows line ends, so its #! line cannot work; try dos2unix"
    words = os.fsdecode(first[2:]).split() if first.startswith(b"#!") else []
    if words and "{{" not in words[0] and not os.access(words[0], os.X_OK):
        return f"{program} needs {words[0]}, which is missing"
    return None
