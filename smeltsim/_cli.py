"""The `smeltsim` command. A study starts it thousands of times, so a plain run imports little."""

import os
import sys

from smeltsim._cache import executable
from smeltsim._errors import SmeltsimError


def main() -> None:
    try:
        match sys.argv[1:]:
            case [namelist] if namelist not in ("build", "drivers") and namelist[:1] != "-":
                _become_model(namelist)
            case _:
                from smeltsim._commands import commands

                commands(prog_name="smeltsim")
    except SmeltsimError as error:
        print(f"smeltsim: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except KeyboardInterrupt:
        sys.exit(130)


def _become_model(namelist: str) -> None:
    program = executable()
    try:
        os.execv(program, [program, namelist])
    except OSError as error:
        raise SmeltsimError(
            f"cannot start {program}: {error.strerror}. Delete it to have it built again, "
            "or set SMELTSIM_CACHE to a folder from which programs may run."
        ) from error
