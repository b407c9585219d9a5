"""The sheets of an Excel workbook as lines of CSV, so that they are read like any other table."""

import contextlib
import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple
from xml.etree import ElementTree

from campaign.common import InputError, did_you_mean
from campaign.tables._cells import MERGED, is_ambiguous

MAX_UNPACKED_BYTES = 2**26
MAX_CELLS = 2_000_000  # empty ones too, since one far-off cell takes no room in the file
_TRUE = ("1", "true")
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')  # in a number format
_Rows = list[list[str]]


class Sheet(NamedTuple):
    lines: list[str]
    """One for each row."""
    hidden: list[int]
    """The numbers of the rows that hold something but are not shown. Their lines are empty."""


def is_workbook(path: Path) -> bool:
    """By its first bytes, which must not be taken from a pipe."""
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(4) == b"PK\x03\x04"
    return False


def read_sheets(path: Path, name: str | None = None) -> dict[str, Sheet]:
    """The sheet of that name, or else every visible one."""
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


def _sheets(path: Path, name: str | None) -> dict[str, Sheet]:
    sheets: dict[str, _Rows] = {}
    formulas: dict[tuple[str, int, int], str] = {}
    with _opened(path, computed=False) as reader:
        for title, row, cells in _rows(path, reader.wb, name):
            sheets.setdefault(title, []).append(list(map(_text, cells)))
            for cell in (cell for cell in cells if cell.data_type == "f"):
                text = sheets[title][row][cell.column - 1]
                span = getattr(cell.value, "ref", cell.coordinate)  # an array fills several cells
                formulas.update({(title, *place): text for place in _places(path, span)})
        if formulas:
            _enter_results(path, name, sheets, formulas, _awaits_calculation(reader))
        parts = {sheet.name: part.target for sheet, part in reader.parser.find_sheets()}
        found = {}
        for title, rows in sheets.items():
            with reader.archive.open(parts[title]) as source:
                found[title] = _as_shown(path, rows, source)
    return found or {"": Sheet([""], [])}


@contextlib.contextmanager
def _opened(path: Path, *, computed: bool) -> Iterator[Any]:
    from openpyxl.reader.excel import ExcelReader

    with path.open("rb") as file:  # given a path, openpyxl would judge it by its suffix
        reader = ExcelReader(file, read_only=True, data_only=computed, keep_links=False)
        reader.read()
        yield reader


def _rows(path: Path, book: Any, name: str | None) -> Iterator[tuple[str, int, Any]]:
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


def _awaits_calculation(reader: Any) -> bool:
    """A program that cannot calculate says so, and saves 0 for each formula.

    openpyxl's own view of these flags will not do, as it sets one that the file lacks.
    """
    book = ElementTree.fromstring(reader.archive.read(reader.parser.workbook_part_name))
    return any(
        flags.get("fullCalcOnLoad") in _TRUE or flags.get("calcOnSave", "1") not in _TRUE
        for flags in book.iterfind("{*}calcPr")
    )


def _enter_results(
    path: Path,
    name: str | None,
    sheets: dict[str, _Rows],
    formulas: dict[tuple[str, int, int], str],
    placeholders: bool,
) -> None:
    """A formula that was never calculated stays as it is, lest it pass for 0 or an empty cell."""
    with _opened(path, computed=True) as reader:
        for title, row, cells in _rows(path, reader.wb, name):
            for column, cell in enumerate(cells):
                if formula := formulas.get((title, row, column)):
                    unknown = cell.value is None or (placeholders and cell.value == 0)
                    is_result = not unknown or cell.data_type != "n"
                    sheets[title][row][column] = _text(cell) if is_result else formula


def _text(cell: Any) -> str:
    """A number keeps all its digits, however few are shown."""
    value = cell.value
    if cell.data_type == "f" and not isinstance(value, str):
        value = getattr(value, "text", "=TABLE()")
    elif isinstance(value, bool):
        value = str(value).upper()
    elif isinstance(value, datetime.datetime):
        value = str(value).removesuffix(" 00:00:00")
    elif isinstance(value, int | float):
        form = cell.number_format or ""
        if "%" in form and "%" in _LITERAL.sub("", form):
            return f"{100 * value:.15g}%"
        text = str(value)
        if is_ambiguous(text):  # with a leading zero, its point cannot be a thousands separator
            return text.zfill(len(text) + 1)
        return text.zfill(0 if form.strip("0") else len(form))
    return "" if value is None else " ".join(str(value).splitlines())


def _as_shown(path: Path, rows: _Rows, source: IO[bytes]) -> Sheet:
    """Takes hidden rows and merged cells from a sheet's XML, as openpyxl's stream has neither."""
    hidden, number, width = [], 0, max(map(len, rows))
    for _, element in ElementTree.iterparse(source):
        tag = element.tag.rpartition("}")[2]
        if tag == "row":
            number = int(float(element.get("r", number + 1)))
            is_hidden = element.get("hidden") in _TRUE or not float(element.get("ht", 1))
            if is_hidden and any(rows[number - 1]):
                hidden.append(number)
                rows[number - 1] = []
        elif tag == "mergeCell":
            span = element.get("ref", "")
            for row, column in _places(path, span)[1:]:
                if row < len(rows) and column < width and any(rows[row]):
                    rows[row] += [""] * (width - len(rows[row]))
                    rows[row][column] = MERGED + span
        element.clear()
    return Sheet(_lines(path, rows), hidden)


def _places(path: Path, span: str) -> list[tuple[int, int]]:
    """The row and column, from 0, of each cell of a range such as A1:B3."""
    from openpyxl.utils import range_boundaries

    left, top, right, bottom = (end or 1 for end in range_boundaries(span))
    if (right - left + 1) * (bottom - top + 1) > MAX_CELLS:
        raise _too_large(path, f"{MAX_CELLS:,} cells")
    return [(row, column) for row in range(top - 1, bottom) for column in range(left - 1, right)]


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
