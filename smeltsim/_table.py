"""Reads the delimited text files of the public data sets."""

import csv
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from smeltsim._drivers import Floats
from smeltsim._errors import DataError


@dataclass(frozen=True)
class Table:
    path: Path
    header: list[str]
    rows: dict[int, list[str]]
    """By line number."""

    def words(self, column: str) -> list[str]:
        if column not in self.header:
            raise DataError(f"{self.path}: has no column {column}")
        index = self.header.index(column)
        return [row[index] for row in self.rows.values()]

    def numbers(self, column: str, low: float, high: float, *, gaps: bool = True) -> Floats:
        """A column whose values must lie from `low` to `high`, with NaN for each gap."""
        values = []
        for line, word in zip(self.rows, self.words(column), strict=True):
            try:
                value = float(word)
            except ValueError:
                value = math.nan
            if not (low <= value <= high or (gaps and word.strip() in ("NA", ""))):
                raise DataError(
                    f"{self.path}, line {line}: {column} must be a number "
                    f"from {low:g} to {high:g}, not {word[:40]!r}"
                )
            values.append(value)
        return np.array(values)

    def block(self, columns: Sequence[str], low: float, high: float) -> Floats:
        return np.column_stack([self.numbers(column, low, high) for column in columns])


def read_table(path: Path) -> Table:
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            reader = csv.reader(file, delimiter="," if path.suffix == ".csv" else "\t")
            numbered = ((reader.line_num, row) for row in reader)
            rows = {line: row for line, row in numbered if any(map(str.strip, row))}
    except OSError as error:
        raise DataError(f"{path}: {error.strerror}") from error
    except (UnicodeDecodeError, csv.Error) as error:
        raise DataError(f"{path}: is not a table in UTF-8 text ({error})") from error
    if len(rows) < 2:
        raise DataError(f"{path}: has no rows of data")
    header = [name.strip() for name in rows.pop(min(rows))]
    for line, row in rows.items():
        if len(row) != len(header):
            raise DataError(f"{path}, line {line}: {len(row)} fields, but {len(header)} headings")
    return Table(path, header, rows)
