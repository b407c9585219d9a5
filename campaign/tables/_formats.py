"""The format that a file's name asks for, and a table of CSV in that format."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from campaign.common import InputError
from campaign.tables._words import guarded_heading

_TABS = (".tsv", ".tab")
_TABLES = (".csv", *_TABS, ".xlsx")
_PAGES = (".html", ".htm")
_OTHERS = re.compile(
    r"\.(xl[st][mbx]?|f?od[stp]|numbers|docx?|pptx?|rtf|pdf|e?ps|tex|md|rst|ipynb|png|jpe?g|gif|svg"
    r"|tiff?|(nd|geo)?jsonl?|xml|ya?ml|toml|parquet|pq|feather|arrow|orc|avro|nc4?|cdf|h5|hdf5?|zarr"
    r"|mat|np[yz]|pkl|pickle|rds|rda|rdata|dta|sav|sas7bdat|db|dbf|sql|sqlite3?|psv"
    r"|zip|t?gz|bz2|xz|zst|7z|tar)"
)
_NUMBER = re.compile(r"-?[0-9]{1,15}|-?[0-9]+(?:\.[0-9]+(?:e[+-][0-9]+)?|e[+-][0-9]+)")
"""A spreadsheet would round a longer whole number, such as a seed."""
_MOST_ROWS, _MOST_COLUMNS = 2**20, 2**14


def check_format(path: Path, *, page: bool) -> None:
    """Refuses a name that promises another format. One that promises none may hold anything."""
    suffix = path.suffix.lower()
    known = suffix in (*_TABLES, *_PAGES) or _OTHERS.fullmatch(suffix)
    if known and suffix not in (_PAGES if page else _TABLES):
        what, names = ("the report", ".html") if page else ("a table", ".csv, .tsv or .xlsx")
        raise InputError(f"{path}: {what} cannot be written as {suffix}; end the name in {names}")


def delimited(rows: Iterable[Sequence[str]], delimiter: str = ",") -> str:
    """Lines end in `\\n` everywhere."""
    lines = []
    for row in rows:
        # A spreadsheet may split at these too, and take what follows for a formula.
        quoting: Any = csv.QUOTE_ALL if re.search("[;\t]", "".join(row)) else csv.QUOTE_MINIMAL
        line = io.StringIO()
        csv.writer(line, delimiter=delimiter, lineterminator="\n", quoting=quoting).writerow(row)
        lines.append(line.getvalue())
    return "".join(lines)


def file_contents(text: str, path: Path) -> bytes:
    """`text` must be CSV if the name is that of a table."""
    suffix = path.suffix.lower()
    if suffix in _TABS:
        return delimited(csv.reader(io.StringIO(text)), "\t").encode()
    if suffix == ".xlsx":
        return _workbook(list(csv.reader(io.StringIO(text))), path)
    return text.encode()


def _workbook(rows: list[list[str]], path: Path) -> bytes:
    """Its cells have types, so words need no guard."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    if len(rows) > _MOST_ROWS or len(rows[0]) > _MOST_COLUMNS:
        raise InputError(
            f"{path}: a sheet holds {_MOST_ROWS:,} rows of {_MOST_COLUMNS:,} columns, and this "
            f"table has {len(rows):,} of {len(rows[0]):,}; end the name in .csv"
        )
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("table")

    def typed(text: str, kind: str) -> Any:
        cell = WriteOnlyCell(sheet, text)
        cell.data_type = kind  # given a float, openpyxl would drop its seventeenth digit
        if kind == "s":
            cell.number_format = "@"  # so it stays text when it is edited
        return cell

    def value(text: str) -> Any:
        if text in ("", "true", "false"):
            return text == "true" if text else None
        return typed(text, "n") if _NUMBER.fullmatch(text) else typed(text.removeprefix("'"), "s")

    sheet.append([typed(n[1:] if guarded_heading(n[1:]) == n else n, "s") for n in rows[0]])
    for row in rows[1:]:
        sheet.append(list(map(value, row)))
    book.save(data := io.BytesIO())
    return data.getvalue()
