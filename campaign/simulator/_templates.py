"""Jinja templates that are sandboxed, strict about names, and keep the bytes around their tags."""

import codecs
import functools
import operator
import traceback
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, Self

from jinja2 import StrictUndefined, TemplateSyntaxError, meta, nodes
from jinja2.filters import do_int, do_round
from jinja2.sandbox import SandboxedEnvironment

from campaign.common import Faults, InputError, did_you_mean, unreadable
from campaign.simulator._fortran import list_directed, namelist
from campaign.simulator._native_syntax import (
    FLAG_WORDS,
    RAW_ADVICE,
    flag,
    native_braces,
    respell_flags,
)
from campaign.simulator._rounding import keep_trace, traced_fixed, traced_format, traced_modulo

_MAX_BYTES = 2**24  # a template is rendered for every run, so large files should be linked
_UTF16 = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
# Jinja rewrites line ends, so another kind of white space stands in for the carriage return.
_STAND_INS = "\u2029\u2028\u205f\u2006\u2005\u2004\u2001\u2000"


class _Environment(SandboxedEnvironment):
    intercepted_binops = frozenset(["%", "**"])


def _power(base: Any, exponent: Any) -> Any:
    if isinstance(base, int) and abs(exponent) * base.bit_length() > 2**16:
        raise OverflowError("the power is too large")
    return operator.pow(base, exponent)


@functools.cache
def _environment() -> SandboxedEnvironment:
    environment = _Environment(undefined=StrictUndefined, keep_trailing_newline=True)
    environment.binop_table |= {"%": traced_modulo, "**": _power}
    environment.filters |= {
        "namelist": namelist,
        "list_directed": list_directed,
        "flag": flag,
        "fixed": traced_fixed,
        "format": traced_format,
        "round": keep_trace(do_round),
        "int": keep_trace(do_int),
    }
    return environment


class Template:
    """Any fault, in reading or in rendering, is an InputError that names the place."""

    def __init__(
        self, text: str, place: str, *, encoding: str | None = None, suffix: str = ""
    ) -> None:
        """A template with an encoding is a file, and its faults are given by line.

        `suffix` is that of the file that it writes, and so says which language it is in.
        """
        self.text, self._place, self._encoding = text, place, encoding
        self._return = next((c for c in _STAND_INS if c not in text), "\r")
        self.warnings: list[str] = []
        try:
            self._tree = self._parse(text.replace("\r", self._return))
            for node in self._tree.find_all(
                (nodes.Include, nodes.Import, nodes.FromImport, nodes.Extends)
            ):
                raise TemplateSyntaxError("a template cannot draw on other files", node.lineno)
            if words := FLAG_WORDS.get(suffix.lower()):
                respell_flags(self._tree, words)
            self._compiled = _environment().from_string(self._tree)
        except TemplateSyntaxError as error:
            raise InputError(f"{self._at(error.lineno)}: {error.message}") from None
        except (RecursionError, SyntaxError):
            raise InputError(f"{place}: is nested too deeply") from None

    def _parse(self, source: str) -> nodes.Template:
        faults = Faults()
        try:
            for line, message, certain in native_braces(_environment().lex(source)):
                found = f"{self._at(line)}: {message}"
                (faults.messages if certain else self.warnings).append(found)
            tree = _environment().parse(source)
        except TemplateSyntaxError as error:
            advice = f"if this is not meant for Jinja, {RAW_ADVICE}"
            raise InputError(f"{self._at(error.lineno)}: {error.message}; {advice}") from None
        faults.refuse()
        return tree

    @classmethod
    def from_file(cls, path: Path, named_at: str, suffix: str = "") -> Self:
        try:
            if path.exists() and not path.is_file():
                raise InputError(f"{named_at}: {path} is not a file")
            with path.open("rb") as file:
                data = file.read(_MAX_BYTES + 1)
            if len(data) > _MAX_BYTES:
                raise InputError(
                    f"{named_at}: {path} is over {_MAX_BYTES >> 20} MiB; link a large static "
                    "file with `files`"
                )
            encoding = _UTF16.get(data[:2], "utf-8")
            text = data.decode(encoding, "surrogateescape")
            return cls(text, str(path), encoding=encoding, suffix=suffix)
        except OSError as error:
            raise InputError(f"{named_at}: {unreadable(path, error)}") from None
        except UnicodeDecodeError:
            raise InputError(f"{named_at}: {path} starts as UTF-16 but is not") from None

    @functools.cached_property
    def names(self) -> frozenset[str]:
        """The variables that it asks for, on any branch."""
        used = {node.name for node in self._tree.find_all(nodes.Name) if node.ctx == "load"}
        # Jinja does not report its own globals, such as `range`, which a parameter may shadow.
        return frozenset(meta.find_undeclared_variables(self._tree)) | (
            used & _environment().globals.keys()
        )

    def unknown_names(self, known: Collection[str]) -> list[str]:
        """A message for each variable that is not `known`, unless the template allows for that."""
        optional = {
            node.node.name
            for node in self._tree.find_all((nodes.Filter, nodes.Test))
            if isinstance(node, nodes.Filter | nodes.Test)
            and node.name in ("default", "d", "defined", "undefined")
            and isinstance(node.node, nodes.Name)
        }
        unknown = self.names - {*known, *optional, *_environment().globals}
        lines = {n.name: n.lineno for n in reversed(list(self._tree.find_all(nodes.Name)))}
        return [
            f"{self._at(lines[name])}: '{name}' is not a parameter{did_you_mean(name, known)}"
            for name in sorted(unknown, key=lambda name: (lines[name], name))
        ]

    def render(self, context: Mapping[str, object]) -> str:
        try:
            return self._compiled.render(context).replace(self._return, "\r")
        except Exception as error:  # whatever the user's expressions raise
            frames = traceback.extract_tb(error.__traceback__)
            line = next((f.lineno for f in reversed(frames) if f.filename == "<template>"), None)
            unknown = self.unknown_names(context)
            raise InputError("\n".join(unknown) or f"{self._at(line)}: {error}") from None

    def render_bytes(self, context: Mapping[str, object]) -> bytes:
        return self.render(context).encode(self._encoding or "utf-8", "surrogateescape")

    def _at(self, line: int | None) -> str:
        return f"{self._place}, line {line}" if line and self._encoding else self._place
