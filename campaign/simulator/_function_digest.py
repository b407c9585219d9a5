"""The fingerprint of a function that has no file: its code, and every value that it uses.

Its pickle would not do. That holds file names, line numbers and ids, which differ each time a
notebook's cell is run.
"""

import contextlib
import dis
import functools
import hashlib
import pkgutil
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, GetSetDescriptorType, MemberDescriptorType, ModuleType
from typing import Any

import cloudpickle

from campaign.simulator._fingerprint import module_checksum

CACHED = type(functools.cache(len))
_SHARED_GENERATORS = ("random:random.__self__", "numpy.random:normal.__self__")
"""These go by name, since each run seeds them. A copy would give every worker the same draws."""
_SCALARS = (type(None), bool, int, float, complex, str)
_CODE = ("code", "consts", "names", "varnames", "freevars", "argcount", "exceptiontable")
_INCIDENTAL = {
    *("__annotations__", "__annotate_func__", "__annotations_cache__", "__dict__", "__doc__"),
    *("__firstlineno__", "__module__", "__slotnames__", "__weakref__", "_abc_impl"),
}
"""Members of a class that come and go, or that do not bear on what it does."""


def import_name(value: Any) -> str | None:
    """The `module:name` by which another process can import it, from the outermost package."""
    module, name = getattr(value, "__module__", None), getattr(value, "__qualname__", None)
    if not isinstance(module, str) or not isinstance(name, str) or module == "__main__":
        return None
    parts = module.split(".")
    for home in (".".join(parts[: n + 1]) for n in range(len(parts))):
        found: Any = sys.modules.get(home)
        for part in name.split("."):
            found = getattr(found, "__dict__", {}).get(part)
        if found is value:
            return f"{home}:{name}"
    return None


def generator_name(value: object) -> str | None:
    """The name of a global random generator, which SciPy's distributions hold, for one."""
    return _generators().get(id(value))


@functools.cache
def _generators() -> dict[int, str]:
    return {id(pkgutil.resolve_name(name)): name for name in _SHARED_GENERATORS}


def function_fingerprint(function: object) -> dict[str, str]:
    """A checksum of the whole, and of each variable and module apart, to show which has changed."""
    walk = _Walk()
    return {"function": walk.digest(function)} | walk.parts


class _Walk:
    def __init__(self) -> None:
        self.parts: dict[str, str] = {}
        self._seen: dict[int, tuple[object, str]] = {}
        """Each object is held, so that its id is not given to another."""

    def digest(self, value: object) -> str:
        if type(value) in _SCALARS and len(text := repr(value)) < 60:
            return text
        if isinstance(value, bytes | bytearray | str):
            return _hashed(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "a cycle"
            self._seen[id(value)] = value, _hashed("\0".join(self._pieces(value)))
        return self._seen[id(value)][1]

    def _pieces(self, value: Any) -> Iterator[str]:
        yield type(value).__name__
        if type(value) in _SCALARS:
            yield repr(value)
        elif isinstance(value, set | frozenset):
            yield from sorted(map(self.digest, value))
        elif isinstance(value, ModuleType):
            yield self._module(value.__name__)
        elif name := generator_name(value):
            yield name
        elif name := import_name(value):
            yield self._module(value.__module__) + name[name.index(":") :]
        else:
            yield from map(self.digest, self._contents(value))

    def _contents(self, value: Any) -> Any:
        if type(value) in (list, tuple):
            return value
        if type(value) is dict:
            return value.items()
        if isinstance(value, CodeType):
            return [getattr(value, f"co_{field}") for field in _CODE]
        if isinstance(value, FunctionType):
            own = value.__code__, value.__defaults__, value.__kwdefaults__, vars(value)
            return *own, self._variables(value)
        if isinstance(value, type):
            if value.__module__ == "builtins":
                return [value.__name__]
            members = {name: vars(value)[name] for name in sorted(vars(value).keys() - _INCIDENTAL)}
            return value.__name__, value.__bases__, members
        if isinstance(value, CACHED) or type(value).__module__ == "numba.core.registry":
            return [value.__wrapped__]
        return _reduced(value)

    def _variables(self, function: FunctionType) -> dict[str, object]:
        code, scope = function.__code__, function.__globals__
        found = {name: scope[name] for name in _global_names(code) if name in scope}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # it has no value yet
                found[name] = cell.cell_contents
        for name, value in found.items():
            if scope.get("__name__") == "__main__" and not isinstance(value, ModuleType):
                self.parts[f"variable {name}"] = self.digest(value)
        return found

    def _module(self, name: str) -> str:
        """The user's own modules count by their contents, and installed ones by name alone."""
        file = getattr(sys.modules.get(name), "__file__", None)
        key = f"module {name}"
        if file and key not in self.parts and not _is_installed(name, Path(file)):
            self.parts[key] = module_checksum(name, sys.path) or "not found"
        return name if key in self.parts else name.partition(".")[0]


def _reduced(value: Any) -> list[object]:
    """What pickle would take it apart into. A class's slots hold nothing themselves."""
    if isinstance(value, MemberDescriptorType | GetSetDescriptorType):
        return [value.__name__]
    reducer = cloudpickle.Pickler.dispatch_table.get(type(value))
    pieces = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(pieces, str):
        return [pieces]
    return [list(piece) if isinstance(piece, Iterator) else piece for piece in pieces]


def _global_names(code: CodeType) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL")
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _global_names(inner)


def _is_installed(name: str, file: Path) -> bool:
    top = name.partition(".")[0]
    known = top == "campaign" or top in sys.stdlib_module_names
    return known or not {"site-packages", "dist-packages"}.isdisjoint(file.parts)


def _hashed(data: bytes | bytearray | str) -> str:
    encoded = data.encode(errors="surrogatepass") if isinstance(data, str) else data
    return f"sha256:{hashlib.sha256(encoded).hexdigest()[:16]}"
