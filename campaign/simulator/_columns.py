"""Reading one column of a table that a simulator printed, among titles, rules and log lines."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

from campaign.simulator._scan import numbered_lines

# Loose on purpose: a damaged number must make a bad row, not a line to pass over.
_NUMERIC = re.compile(r"[+-]?(?:\.?[0-9]|(?:nan?|inf|infinity)$)|\*{1,30}(?:$|-?[0-9.])", re.I)
_SEPARATORS = ("|", "\t", ";", ",")


def column_cells(path: Path, column: str) -> Iterator[str]:
    """The cells of a column, given by its heading or its number. ValueError on a ragged row."""
    by_number = column.isascii() and column.isdecimal()
    index, width, separator = int(column) - 1 if by_number else -1, 0, ""
    labelled: bool | None = None  # whether rows start with a word; None until the first row
    for number, line in numbered_lines(path):
        if line is None:
            if labelled is None:
                continue
            raise ValueError(f"line {number} is too long to be a row")
        comment = line.lstrip().startswith(("#", "!"))
        if labelled is None and (by_number or column in line):
            guess = next((mark for mark in _SEPARATORS if mark in line.strip()), "")
            cells = _split(line.lstrip().lstrip("#!"), guess)
            if by_number:
                width, separator = len(cells), guess
            elif column in cells:
                if cells.count(column) > 1:
                    raise ValueError(f"line {number} has two columns headed {column!r}")
                index, width, separator = cells.index(column), len(cells), guess
                continue
        if comment or not width:
            continue
        cells = _split(line, separator)
        numeric = [bool(_NUMERIC.match(cell)) for cell in cells]
        if not any(numeric) or (
            re.fullmatch(r"[\s*]*\*\s+[A-Za-z].*\s*", line) and "*" in cells[-1]
        ):
            continue
        if not numeric[0] and cells[0]:
            fits = len(cells) == width and index < width and numeric[index]
            is_title = by_number and 2 * sum(numeric) < width
            if labelled is False or (labelled is None and (not fits or is_title)):
                continue
        elif labelled and by_number:
            raise ValueError(
                f"line {number} starts with a number, but lines before it with a word, so it is "
                "unclear which are rows; give the column's heading, or use a pattern"
            )
        if len(cells) != width or index >= width:
            raise ValueError(f"line {number} has {len(cells)} columns, not {max(width, index + 1)}")
        if labelled is None:
            labelled = not numeric[0] and bool(cells[0])
        yield cells[index]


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
