"""Reading one column of a table that a simulator printed, among titles, rules and log lines."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from campaign.simulator._scan import numbered_lines

# Loose on purpose: a damaged number must make a bad row, not a line to pass over.
_NUMERIC = re.compile(r"[+-]?(?:\.?[0-9]|(?:nan?|inf|infinity)$)|\*{1,30}(?:$|-?[0-9.])", re.I)
_REMARK = re.compile(r"[#!].*|[-=_+|:,;\s]*|\*{31,}|\*+\s*[A-Za-z][^*]*\*+")
_SEPARATORS = ("|", "\t", ";", ",")


class _Shape(NamedTuple):
    separator: str
    """Empty for blanks."""
    width: int
    position: int
    heading: str | None = None
    """As the file spells it; None for a column given by number."""
    labelled: bool = False
    """Whether rows start with a word."""

    def cell(self, cells: list[str], line: int) -> str:
        expected = max(self.width, self.position + 1)
        if len(cells) != expected:
            raise ValueError(f"line {line} has {len(cells)} columns, not {expected}")
        return cells[self.position]


def column_cells(path: Path, column: str) -> Iterator[str]:
    """The cells of a column, given by its heading or its number. ValueError on a ragged row."""
    lines = numbered_lines(path)
    if not (start := _find_table(lines, column)):
        return
    shape, first = start
    yield first
    for number, line in lines:
        if line is None:
            raise ValueError(f"line {number} is too long to be a row")
        cells = _split(line, shape.separator)
        if _is_remark(line) or shape.heading in cells:
            continue
        if _is_word(cells[0]):
            # Under rows that start with numbers, this is a footer or a line of the log.
            if not shape.labelled or (len(cells) != shape.width and all(map(_is_word, cells))):
                continue
        elif shape.labelled and not shape.heading:
            raise ValueError(
                f"line {number} starts with a number, but lines before it with a word, so it is "
                "unclear which are rows; give the column's heading, or use a pattern"
            )
        yield shape.cell(cells, number)


def _find_table(lines: Iterator[tuple[int, str | None]], column: str) -> tuple[_Shape, str] | None:
    """Reads up to the first row. The last line before it that has the heading is the header."""
    by_number = column.isascii() and column.isdecimal()
    shape = None
    for number, line in lines:
        if line is None:
            continue
        if by_number or column.lower() in line.lower():
            separator = next((mark for mark in _SEPARATORS if mark in line.strip()), "")
            cells = _split(line.lstrip(" #!"), separator)
            if by_number:
                shape = _Shape(separator, len(cells), int(column) - 1)
            elif headings := _headings(cells, column):
                if len(headings) > 1:
                    raise ValueError(f"line {number} has two columns headed {column!r}")
                shape = _Shape(separator, len(cells), cells.index(headings[0]), headings[0])
                continue
        if shape is None or _is_remark(line):
            continue
        cells = _split(line, shape.separator)
        words = [_is_word(cell) for cell in cells]
        fits = len(cells) == shape.width > shape.position and not words[shape.position]
        is_title = by_number and 2 * sum(words) > len(words)
        if not is_title and (fits or not words[0]):
            return shape._replace(labelled=words[0]), shape.cell(cells, number)
    return None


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
