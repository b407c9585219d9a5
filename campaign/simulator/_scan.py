"""Searching a file of any size, and with lines of any length, in a few megabytes of memory."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

CHUNK = 2**20
REACH = 2**16
"""Matches up to this many characters long are found just as if the file were read whole."""

_RUNS_ON = re.compile(r"[0-9]|\.[0-9]|\.?[EeDdQq][+-]?[0-9]|[+-][0-9]{3}(?![0-9.])")
_RUNS_BACK = re.compile(r"(?:[0-9]\.?|(?<!\.)\.|[0-9.][EeDdQq][+-]?|(?<![\w-])-)\Z")


def open_text(path: Path) -> TextIO:
    """With any line ends as `\\n`, and bytes that are not text replaced."""
    with path.open("rb") as file:
        wide = file.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    return path.open(encoding="utf-16" if wide else "utf-8-sig", errors="replace")


def find_matches(path: Path, pattern: str) -> Iterator[re.Match[str]]:
    """Matches in order, with ^ and $ at each line. Positions are within `match.string`."""
    expression = re.compile(pattern, re.MULTILINE)
    with open_text(path) as file:
        window, position, more = "", 0, True
        while more:
            chunk = file.read(CHUNK)
            window, more = window + chunk, len(chunk) == CHUNK
            limit = len(window) - REACH if more else len(window) + 1
            for match in expression.finditer(window, position):
                if match.start() >= limit:
                    break
                yield match
                position = match.end()
            # What comes before is kept too, for ^ and for looking behind.
            position = max(position, limit)
            dropped = max(position - REACH, 0)
            window, position = window[dropped:], position - dropped


def captured_number(match: re.Match[str]) -> str:
    """A match's group; ValueError if that is only part of a number, as 1.5 is of 1.5D-03.

    Fixed-width fields may touch, so a pattern that counts characters is taken at its word.
    """
    text, (start, end), pattern = match.string, match.span(1), match.re.pattern
    token = match[1] or ""
    if end == len(text) and end - match.start() >= REACH:
        raise ValueError(f"the pattern matches more than {REACH:,} characters at once")
    if token.strip() and not re.search(r"\.\{[0-9]+\}", pattern):
        cut_after = token[-1] in "0123456789." and _RUNS_ON.match(text, end)
        cut_before = token[0] in "0123456789.+-" and _RUNS_BACK.search(
            text, max(start - 3, 0), start
        )
        # What the pattern spells out before its group is a label, as in `year1(\S+)`.
        spelt = cut_before and re.search(rf"{re.escape(text[start - 1])}\)?\(", pattern)
        if cut_after or (cut_before and not spelt):
            before = re.split(r"[^\w.+-]", text[max(start - 30, 0) : start])[-1]
            after = re.split(r"[^\w.+-]", text[end : end + 30])[0]
            raise ValueError(
                f"the pattern takes only {token[:40]!r} of {before + token[:40] + after!r}; "
                r"take the whole number with (\S+)"
            )
    return token.rstrip().rstrip(",;")


def line_of(match: re.Match[str]) -> str:
    """The line that a match starts on, or as much of it as suits a message."""
    start = match.start() + len(match[0]) - len(match[0].lstrip("\n"))
    before = match.string[max(start - 80, 0) : start].rpartition("\n")[2]
    return (before + match.string[start : start + 160].partition("\n")[0]).strip()


def numbered_lines(path: Path) -> Iterator[tuple[int, str | None]]:
    """Each line with its number. One too long to hold is None."""
    with open_text(path) as file:
        number = 0
        while line := file.readline(CHUNK):
            number += 1
            whole = len(line) < CHUNK or line.endswith("\n")
            yield number, line if whole else None
            while len(line) == CHUNK and not line.endswith("\n"):
                line = file.readline(CHUNK)
