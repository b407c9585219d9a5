"""The sheets of an Excel workbook as lines of CSV, so that they are read like any other table."""

import contextlib
import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from campaign.common import InputError, did_you_mean

MAX_UNPACKED_BYTES = 2**26
MAX_CELLS = 2_000_000  # empty ones too, since one far-off cell takes no room in the file


def is_workbook(path: Path) -> bool:
    """By its first bytes, which must not be taken from a pipe."""
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(4) == b"PK\x03\x04"
    return False


def read_sheets(path: Path, name: str | None = None) -> dict[str, list[str]]:
    """The sheet of that name, or else every visible one. Each row becomes one line."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise _too_large(path, f"{MAX_UNPACKED_BYTES // 2**20} MiB once unpacked")
        with warnings.catch_warnings(action="ignore"):  # about styles and other parts not read
            return _sheets(path, name)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(
            f"{path}: is damaged, or is a spreadsheet or archive of another kind than .xlsx "
            f"({error}); save it as .xlsx or CSV"
        ) from None


def _sheets(path: Path, name: str | None) -> dict[str, list[str]]:
    sheets: dict[str, list[list[str]]] = {}
    formulas = False
    for title, _, cells in _rows(path, name, computed=False):
        sheets.setdefault(title, []).append([_text(cell.value) for cell in cells])
        formulas = formulas or any(cell.data_type == "f" for cell in cells)
    for title, row, cells in _rows(path, name, computed=True) if formulas else ():
        for column, cell in enumerate(cells):
            # A formula that was never computed stays as it is, lest it pass for an empty cell.
            if cell.value is not None or cell.data_type != "n":
                sheets[title][row][column] = _text(cell.value)
    return {title: _lines(path, rows) for title, rows in sheets.items()} or {"": [""]}


def _rows(path: Path, name: str | None, *, computed: bool) -> Iterator[tuple[str, int, Any]]:
    import openpyxl

    with path.open("rb") as file:  # given a path, openpyxl would judge it by its suffix
        book: Any = openpyxl.load_workbook(
            file, read_only=True, data_only=computed, keep_links=False
        )
        titles = [sheet.title for sheet in book.worksheets]
        if name is not None and name not in titles:
            hint = did_you_mean(name, titles) or f"; it has {', '.join(map(repr, titles))}"
            raise InputError(f"{path}: has no sheet {name!r}{hint}")
        total = 0
        for sheet in book.worksheets:
            if sheet.title == name or (name is None and sheet.sheet_state == "visible"):
                sheet.reset_dimensions()  # some programs state them wrongly
                for row, cells in enumerate(sheet.iter_rows()):
                    if (total := total + max(len(cells), 1)) > MAX_CELLS:
                        raise _too_large(path, f"{MAX_CELLS:,} cells")
                    yield sheet.title, row, cells


def _text(value: object) -> str:
    return "" if value is None else " ".join(str(value).splitlines())


def _lines(path: Path, rows: list[list[str]]) -> list[str]:
    """A workbook leaves out the empty cells that end a row."""
    width, text = max(map(len, rows)), io.StringIO()
    if width * sum(map(any, rows)) > MAX_CELLS:
        raise _too_large(path, f"{MAX_CELLS:,} cells")
    padded = (row + [""] * (width - len(row)) if any(row) else [] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(padded)
    return text.getvalue().split("\n")


def _too_large(path: Path, limit: str) -> InputError:
    return InputError(f"{path}: is larger than the limit of {limit}; save the runs as CSV")
