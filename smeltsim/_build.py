"""Compiles the model, once, however many processes ask at the same moment."""

import fcntl
import os
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from smeltsim._cache import SOURCES
from smeltsim._errors import SmeltsimError

_COMPILERS = ("gfortran", "ifx", "flang", "flang-new", "nvfortran", "ifort")
_STRICT = ("-std=f2018", "-pedantic", "-Wall", "-Wextra", "-Wtrampolines", "-Werror")


def build(program: str, *, strict: bool = False) -> None:
    """Puts the model at `program`. A strict build compiles even if it is already there.

    The program is made in a folder of its own and then renamed, so it is whole or absent.
    """
    target = Path(program)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with _lock(target.parent) as alone:
            if target.exists() and not strict:
                return
            if alone:
                for abandoned in target.parent.glob("building-*"):
                    shutil.rmtree(abandoned, ignore_errors=True)
            with tempfile.TemporaryDirectory(prefix="building-", dir=target.parent) as folder:
                made = _compile(Path(folder), strict)
                with made.open("rb") as file:
                    os.fsync(file.fileno())
                made.replace(target)
    except OSError as error:
        raise SmeltsimError(
            f"cannot build the model in {target.parent}: {error.strerror}. "
            "Set SMELTSIM_CACHE to a folder that you can write to."
        ) from error


@contextmanager
def _lock(folder: Path) -> Iterator[bool]:
    """Waits for other builders, and says whether it could. The lock dies with its holder."""
    with (folder / "lock").open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX)
            held = True
        except OSError:
            # Some cluster file systems have no locks. Each caller then compiles for itself.
            held = False
        yield held


def _compile(folder: Path, strict: bool) -> Path:
    compiler = _compiler()
    flags = ["-O3", *_words("FFLAGS"), *(_STRICT if strict else ())]
    try:
        done = subprocess.run(
            [*compiler, *flags, *SOURCES, "-o", "smeltsim"],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
            check=False,
        )
    except OSError as error:
        raise SmeltsimError(f"cannot start {compiler[0]}: {error.strerror}") from error
    made = folder / "smeltsim"
    if done.returncode != 0 or not made.exists():
        command = shlex.join([*compiler, *flags])
        raise SmeltsimError(f"`{command}` did not compile the model\n{done.stdout[-4000:]}".strip())
    return made


def _compiler() -> list[str]:
    chosen = _words("FC")
    for name in chosen[:1] or _COMPILERS:
        if found := shutil.which(name):
            return [os.path.abspath(found), *chosen[1:]]
    if chosen:
        raise SmeltsimError(f"FC names {chosen[0]}, but there is no such program")
    raise SmeltsimError(
        "the model is compiled on first use, but no Fortran compiler was found. Install gfortran "
        "(`sudo apt-get install gfortran`, `sudo dnf install gcc-gfortran`, or on a cluster "
        "`module load gcc`), or set FC to your compiler."
    )


def _words(variable: str) -> list[str]:
    value = os.environ.get(variable, "")
    if variable == "FC" and os.path.isfile(value):
        return [value]
    try:
        return shlex.split(value)
    except ValueError as error:
        raise SmeltsimError(f"cannot read {variable}={value}: {error}") from error
