"""Where the compiled model is kept. Every run passes through here, so it avoids slow imports."""

import os
import zlib

from smeltsim._errors import SmeltsimError

FORTRAN = os.path.join(os.path.dirname(os.path.abspath(__file__)), "fortran")

# Each comes after the modules that it uses.
_UNITS = """
    kinds errors random text namelists estuary fishes inputs fitted drivers feeding growth
    mortality movement spawning hatching recruitment census simulation outputs main
"""
SOURCES = [os.path.join(FORTRAN, f"{unit}.f90") for unit in _UNITS.split()]


def executable() -> str:
    """The path of the model, which is compiled first if need be."""
    program = cached_path()
    if not os.path.exists(program):
        from smeltsim._build import build

        build(program)
    return program


def cached_path() -> str:
    """A path that changes with the sources, `FC`, `FFLAGS` and the kind of processor.

    The compiler itself is not consulted, so that compute nodes without one can run what a login
    node built.
    """
    digest = zlib.crc32(repr([os.environ.get(name, "") for name in ("FC", "FFLAGS")]).encode())
    for source in SOURCES:
        with open(source, "rb") as file:
            digest = zlib.crc32(file.read(), digest)
    system = os.uname()
    return os.path.join(_root(), f"{system.sysname}-{system.machine}-{digest:08x}", "smeltsim")


def _root() -> str:
    if chosen := os.environ.get("SMELTSIM_CACHE"):
        if not os.path.isabs(chosen):
            # Each run of a study has its own working folder, and so would compile its own copy.
            raise SmeltsimError(f"SMELTSIM_CACHE must be an absolute path, not {chosen}")
        return chosen
    caches = os.environ.get("XDG_CACHE_HOME", "")
    return os.path.join(
        caches if os.path.isabs(caches) else os.path.expanduser("~/.cache"), "smeltsim"
    )
