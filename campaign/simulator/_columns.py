"""Reading one column of a table that a simulator printed, among titles, rules and log lines."""

import contextlib
import csv
import itertools
import re
from collections import deque
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import NamedTuple

from campaign.common import parse_number
from campaign.simulator._scan import numbered_lines

# Loose on purpose: a damaged number must make a bad row, not a line to pass over.
_NUMERIC = re.compile(r"[+-]?(?:\.?[0-9]|(?:nan?|inf|infinity)$)|\*{1,30}(?:$|-?[0-9.])", re.I)
_REMARK = re.compile(r"[#!].*|[-=_+|:,;\s]*|\*{31,}|\*+\s*[A-Za-z][^*]*\*+")
_SEPARATORS = ("|", "\t", ";", ",")
_Lines = Iterator[tuple[int, str | None]]
_HEADER_REACH = 2  # lines above a table's first row: a line of units may come between


class _Shape(NamedTuple):
    separator: str
    """Empty for blanks."""
    width: int
    position: int
    header: tuple[str, ...] = ()
    """As the file spells it; empty for a column given by number."""
    doubled: bool = False
    """Whether two columns have the heading."""

    @property
    def heading(self) -> str | None:
        return self.header[self.position] if self.header else None

    def cell(self, cells: list[str], line: int) -> str:
        if self.doubled:
            raise ValueError(
                f"the header above line {line} has two columns headed {self.heading!r}"
            )
        expected = max(self.width, self.position + 1)
        if len(cells) != expected:
            raise ValueError(f"line {line} has {len(cells)} columns, not {expected}")
        return cells[self.position]


class _FirstRow(NamedTuple):
    """A table's first row, which may yet prove not to fit."""

    shape: _Shape
    line: int
    cells: list[str]

    @property
    def fits(self) -> bool:
        return len(self.cells) == self.shape.width

    @property
    def words(self) -> int:
        return sum(map(_is_word, self.cells))

    @property
    def labelled(self) -> bool:
        """Whether rows start with a word."""
        return _is_word(self.cells[0])


def column_cells(path: Path, column: str) -> Iterator[str]:
    """The cells of a column, given by its heading or its number. ValueError on a ragged row."""
    if not (start := _find_table(path, column)):
        return
    yield start.shape.cell(start.cells, start.line)
    lines = _whole(itertools.islice(numbered_lines(path), start.line, None))
    if start.shape.header and not start.labelled:
        yield from _LogTable(start, column).cells(lines)
    else:
        yield from _to_the_end(start, lines)


def _whole(lines: _Lines) -> Iterator[tuple[int, str]]:
    for number, line in lines:
        if line is None:
            raise ValueError(f"line {number} is too long to be a row")
        yield number, line


def _to_the_end(start: _FirstRow, lines: Iterator[tuple[int, str]]) -> Iterator[str]:
    """With no header, or with words in its rows, nothing shows where a table ends."""
    shape = start.shape
    for number, line in lines:
        cells = _split(line, shape.separator)
        if _is_remark(line) or shape.heading in cells:
            continue
        if _is_word(cells[0]):
            # Under rows that start with numbers, this is a footer or a line of the log.
            if not start.labelled or (len(cells) != shape.width and all(map(_is_word, cells))):
                continue
        elif start.labelled and not shape.heading:
            raise ValueError(
                f"line {number} starts with a number, but lines before it with a word, so it is "
                "unclear which are rows; give the column's heading, or use a pattern"
            )
        yield shape.cell(cells, number)


class _LogTable:
    """Rows that start with numbers, under a header that may come again, among a log's lines.

    The rows end at a sentence that starts with a number, or at another table. They start again
    under a header that has the column.
    """

    def __init__(self, start: _FirstRow, column: str) -> None:
        self._shape, self._words, self._column = start.shape, start.words, column
        self._last = start.cells
        self._ended_at = 0
        self._in_another = False
        self._above: deque[str] = deque(maxlen=_HEADER_REACH)
        """The text since the last line that started with a number."""
        self._gap = False

    def cells(self, lines: Iterator[tuple[int, str]]) -> Iterator[str]:
        for number, line in lines:
            cells = _split(line, self._shape.separator)
            if _is_remark(line) or _is_word(cells[0]) or self._shape.heading in cells:
                self._gap = True
                if any(map(str.isalpha, line)):
                    self._above.append(line)
                continue
            if self._starts_again(line) or self._goes_on(cells, number):
                self._last = _split(line, self._shape.separator)
                yield self._shape.cell(self._last, number)
            self._above.clear()
            self._gap = False

    def _starts_again(self, row: str) -> bool:
        """Whether the row is under a header with the column, which may have moved."""
        for line in reversed(self._above):
            shape = _header(line, self._column)
            if shape is None or shape.heading != self._shape.heading:
                continue
            cells = _split(row, shape.separator)
            fits = len(cells) == shape.width and sum(map(_is_word, cells)) <= self._words
            # A title that mentions the column may have as many words as the rows have cells.
            akin = len({*shape.header} & {*self._shape.header}) > 1
            new = self._ended_at or shape.width != self._shape.width
            if shape.header == self._shape.header or (fits and (akin or new)):
                self._shape, self._ended_at, self._in_another = shape, 0, False
                return True
        return False

    def _goes_on(self, cells: list[str], number: int) -> bool:
        """Whether a line that starts with a number is a row. ValueError if that is unclear."""
        if not self._gap and not self._ended_at:
            return True
        words, fits = sum(map(_is_word, cells)), len(cells) == self._shape.width
        is_sentence = words > self._words and (not fits or 2 * words > len(cells))
        title = self._title(len(cells))
        if is_sentence or (title and (self._ended_at or not fits or self._rivals(title))):
            self._ended_at, self._in_another = self._ended_at or number, not is_sentence
            return False
        if not self._ended_at:
            if title and not _follows(self._last[0], cells[0]):
                raise ValueError(f"line {number} may start another table; use a pattern")
            return True
        introduced = bool(self._above) and self._above[-1].rstrip().endswith(("=", ":"))
        if fits and not (self._in_another or introduced):
            raise ValueError(
                f"line {self._ended_at} is not a row, but line {number} looks like one, so it is "
                "unclear where the table ends; use a pattern"
            )
        return False

    def _title(self, width: int) -> list[str]:
        """The line above, if it could be the header of a table of this width."""
        line = self._above[-1].lstrip(" #!") if self._above else ":"
        cells = _split(line, self._shape.separator)
        is_header = ":" not in line and len(cells) == width and all(map(_is_word, cells))
        return cells if is_header else []

    def _rivals(self, title: list[str]) -> bool:
        """Whether it heads a table like this one, with other columns."""
        return title[0] == self._shape.header[0]


def _follows(earlier: str, later: str) -> bool:
    """Whether a first column, such as the time, runs on."""
    try:
        return parse_number(later) > parse_number(earlier)
    except ValueError:
        return False


def _find_table(path: Path, column: str) -> _FirstRow | None:
    """The first table, unless that is only an echo of the input and a real one comes later."""
    with contextlib.closing(_starts(numbered_lines(path), column)) as starts:
        first = next(starts, None)
        if first is None or not (first.shape.header and first.words):
            return first
        if first.fits and not first.labelled and 2 * first.words <= len(first.cells):
            return first
        real = next((start for start in starts if start.fits and not start.words), None)
        return real if real and _is_echo(first, real) else first


def _is_echo(start: _FirstRow, real: _FirstRow) -> bool:
    """As `thermo_style custom step temp` is, above a line such as `4000 atoms`."""
    header = start.shape.header
    return header != real.shape.header and (
        not (start.fits and start.labelled)
        or start.shape.heading != real.shape.heading
        or not all(map(_is_word, filter(None, header)))
    )


def _starts(lines: _Lines, column: str) -> Generator[_FirstRow, None, None]:
    """Each first row. The last line before it that has the heading is the header."""
    by_number = column.isascii() and column.isdecimal()
    shape = None
    for number, line in lines:
        if line is None:
            continue
        if by_number:
            separator = _separator(line)
            shape = _Shape(separator, len(_split(line.lstrip(" #!"), separator)), int(column) - 1)
        elif header := _header(line, column):
            shape = header
            continue
        if shape is None or _is_remark(line):
            continue
        cells = _split(line, shape.separator)
        words = [_is_word(cell) for cell in cells]
        fits = len(cells) == shape.width > shape.position and not words[shape.position]
        is_title = by_number and 2 * sum(words) > len(words)
        if not is_title and (fits or not words[0]):
            yield _FirstRow(shape, number, cells)
            shape = None


def _header(line: str, column: str) -> _Shape | None:
    if column.lower() not in line.lower():
        return None
    separator = _separator(line)
    cells = _split(line.lstrip(" #!"), separator)
    if not (headings := _headings(cells, column)):
        return None
    return _Shape(separator, len(cells), cells.index(headings[0]), tuple(cells), len(headings) > 1)


def _separator(line: str) -> str:
    return next((mark for mark in _SEPARATORS if mark in line.strip()), "")


def _headings(cells: list[str], column: str) -> list[str]:
    """Letter case matters only if it has to."""
    exact = [cell for cell in cells if cell == column]
    return exact or [cell for cell in cells if cell.lower() == column.lower()]


def _is_word(cell: str) -> bool:
    return bool(cell) and not _NUMERIC.match(cell)


def _is_remark(line: str) -> bool:
    """A comment, a blank line, a rule, or a banner such as `*** END ***`."""
    return bool(_REMARK.fullmatch(line.strip()))


def _split(line: str, separator: str) -> list[str]:
    if '"' in line:
        try:
            text = line.strip("\n") if separator else line.strip()
            cells = next(csv.reader([text], delimiter=separator or " ", skipinitialspace=True))
        except csv.Error as error:
            raise ValueError(str(error)) from None
    else:
        cells = (line.strip().strip("|") if separator == "|" else line).split(separator or None)
    return [cell.strip() for cell in cells]
