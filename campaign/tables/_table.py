"""Finding the named columns of a table, however R, a spreadsheet or Fortran laid it out."""

import itertools
import logging
import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from campaign.common import InputError, count, listing, nearest, read_text, step
from campaign.tables._cells import is_number
from campaign.tables._splitting import BLANKS, TextRow, split_rows
from campaign.tables._workbook import Sheet, is_workbook, read_sheets

_log = logging.getLogger(__name__)

MAX_BYTES = 2**28  # the export of a series of 3,650 steps over 2,000 runs takes half of this
# In lines: room for any title block, without searching a large file five times over.
_HEADER_WITHIN = 200
_SUMMARY = re.compile(r"(?:totals?|sum|means?|average|avg|median|min|max)[.:]?", re.IGNORECASE)
_SEPARATORS = re.compile(r"[\s_.-]+")
_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", BLANKS: "spaces", "|": "bars"}
RUN_NUMBER = "[run number]"
"""The heading by which a table of NetLogo's BehaviorSpace is known."""
INPUT_KEYS = ("input_run_id", "real_name")
"""The headings by which the results of PEST++ refer to the rows of its parameter file."""


@dataclass(frozen=True, slots=True)
class Table:
    path: Path
    delimiter: str
    lines: list[int]
    """The line of the file on which each row starts."""
    columns: dict[str, list[str]]
    """The cells of each wanted column that is there, under the name it was wanted by."""
    ignored: list[str]
    """The headings of the other columns."""
    headings: list[str]
    rows: list[list[str]]
    """Every cell, under `headings`. R's row names have an empty heading."""


@dataclass(frozen=True, slots=True)
class _Header:
    delimiter: str
    record: TextRow
    found: dict[str, list[int]]

    @property
    def is_one_cell(self) -> bool:
        return len(self.record.cells) == 1


@step("reading the table")
def read_table(
    path: Path,
    required: Sequence[str],
    optional: Sequence[str] = (),
    *,
    sheet: str | None = None,
    words: Collection[str] = (),
    results: Collection[str] = (),
) -> Table:
    """The header is the first line that has the most of the wanted names, at any delimiter.

    `words` are those that cells may hold. A design may lack all of `results`, required or not, but
    only if it has no unknown column, which might be one of them under another name.
    """
    inputs = [name for name in required if name not in results]
    if is_workbook(path):
        lines = _best_sheet(path, read_sheets(path, sheet), required, len(inputs))
        delimiters = [","]
    elif sheet is None:
        lines = read_text(path, max_bytes=MAX_BYTES, legacy=True).split("\n")
        delimiters = list(_DELIMITERS)
    else:
        raise InputError(f"{path}: is not an Excel workbook, so it has no sheet {sheet!r}")
    if stated := re.fullmatch(r'"?sep=([,;\t|])"?[,; ]*', lines[0], re.IGNORECASE):
        delimiters, lines[0] = [stated[1]], ""
    _clear_netlogo_preamble(path, lines)
    headers = [h for d in delimiters for h in _headers(lines, d, [*required, *optional])]
    if not headers:
        cause = f"has no header in its first {_HEADER_WITHIN} lines"
        raise InputError(f"{path}: {cause if any(lines[_HEADER_WITHIN:]) else 'is empty'}")

    def merit(header: _Header) -> tuple[int, int, bool]:
        return len(header.found.keys() & required), len(header.found), not header.record.comment

    best = max(map(merit, headers))
    tied = [header for header in headers if merit(header) == best]
    # A header of one cell shows no delimiter, and a comma below it is most likely a decimal one.
    tied.sort(key=lambda h: (h.record.line, h.is_one_cell, h.is_one_cell and h.delimiter == ","))
    tied = [header for header in tied if header.record.line == tied[0].record.line]
    is_design = bool(results) and tied[0].found.keys().isdisjoint(results)
    _check_header(path, tied[0], inputs if is_design else required)
    errors = []
    for header in tied:
        try:
            table = _table(path, lines, header, words)
        except InputError as error:
            errors.append(error)
            continue
        if is_design and (table.ignored or _has_unnamed_column(table)):
            advice = "; if these runs are yet to be made, pass --design"
            _check_header(path, header, required, advice)
        return table
    raise errors[0]


def _has_unnamed_column(table: Table) -> bool:
    """Other than the first, where R and pandas put the names of rows."""
    pairs = (itertools.zip_longest(table.headings[1:], row[1:]) for row in table.rows)
    return any(cell and not heading for row in pairs for heading, cell in row)


def _best_sheet(
    path: Path, sheets: dict[str, Sheet], required: Sequence[str], enough: int
) -> list[str]:
    found = {
        name: max((len(h.found) for h in _headers(sheet.lines, ",", required)), default=-1)
        for name, sheet in sheets.items()
    }
    best = max(sheets, key=found.__getitem__)
    if len(whole := [repr(name) for name in sheets if found[name] == found[best] >= enough]) > 1:
        raise InputError(
            f"{path}: the sheets {listing(whole)} each have the columns; name one with "
            "`import --sheet`, or save it by itself"
        )
    if len(sheets) > 1:
        _log.info("%s: reading the sheet %r", path, best)
    if hidden := sheets[best].hidden:
        shown = ", ".join(map(str, hidden[:10])) + ", ..." * (len(hidden) > 10)
        _log.warning("%s: left out %s: %s", path, count(len(hidden), "hidden row"), shown)
    return sheets[best].lines


def _clear_netlogo_preamble(path: Path, lines: list[str]) -> None:
    """It ends with the size of the world, which would pass for a row above the header."""
    top = lines[:_HEADER_WITHIN]
    start = next((i for i, line in enumerate(top) if "BehaviorSpace results" in line), len(top))
    end = next((i for i in range(start, len(top)) if RUN_NUMBER in top[i].lower()), start)
    if end > start and not re.search(r"[^\W\d]", top[end].lower().replace(RUN_NUMBER, "")):
        raise InputError(
            f"{path}, line {end + 1}: this is BehaviorSpace's spreadsheet output, with the runs "
            "side by side; import its table output"
        )
    lines[start:end] = [""] * (end - start)


def _headers(lines: list[str], delimiter: str, names: Sequence[str]) -> Iterator[_Header]:
    spellings = (exact, _folded, mangled, _bare)
    forms = [({form(name): name for name in names}, form) for form in spellings]
    for known, form in forms:  # a form that two names share tells nothing
        for name in names:
            if known.get(form(name), name) != name:
                del known[form(name)]
    for record in split_rows(lines[:_HEADER_WITHIN], delimiter):
        found: dict[str, list[int]] = {}
        free = dict(enumerate(record.cells))
        punctuated = RUN_NUMBER in record.cells or "".join(record.cells[:1]).startswith("%")
        for known, form in forms if punctuated else forms[:-1]:
            taken = set(found)
            for index, cell in list(free.items()):
                # R names old row names X, which is no rival to a column named exactly x.
                rival = form in (exact, _folded) and cell != "X"
                if (name := known.get(form(cell), "")) and (rival or name not in taken):
                    found.setdefault(name, []).append(index)
                    del free[index]
        yield _Header(delimiter, record, found)


def exact(name: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from reading a formula."""
    if name.isascii() and "'" not in name:  # the usual case, of which a wide table has millions
        return name.strip()
    return unicodedata.normalize("NFKC", re.sub(r"^'(.*)'$|^'", r"\1", name.strip()))


def _folded(name: str) -> str:
    return exact(name).casefold()


def mangled(name: str) -> str:
    """The same for `mean length`, `Mean_Length` and R's `mean.length`."""
    return _SEPARATORS.sub("_", _folded(name))


def _bare(name: str) -> str:
    """Without the punctuation of NetLogo's `mean [age] of sheep` and `wrap?`, or Dakota's `%x1`."""
    return re.sub(r"[\W_]+", "_", _folded(name)).strip("_")


def _check_header(path: Path, header: _Header, required: Sequence[str], advice: str = "") -> None:
    cells, place = header.record.cells, f"{path}, line {header.record.line}"
    for name, indices in header.found.items():
        if len(indices) > 1:
            first, second = (index + 1 for index in indices[:2])
            raise InputError(f"{place}: columns {first} and {second} are both named '{name}'")
    if not (missing := [name for name in required if name not in header.found]):
        return
    used = {indices[0] for indices in header.found.values()}
    others = [cell for i, cell in enumerate(cells) if cell and i not in used]
    hints = [
        f"; if '{near}' is {name}, rename it" for name in missing if (near := nearest(name, others))
    ]
    if "\ufffd" in "".join(cells):
        hints.append("; the header is not UTF-8, so save the file as UTF-8")
    if header.found and any(mangled(cell) in INPUT_KEYS for cell in cells):
        hints.append("; if PEST++ has the parameters in another file, name it with --inputs")
    if not header.found:
        hints.append("; a table needs a header row that names its columns")
    raise InputError(
        f"{place}: there is no column for {', '.join(missing)}{''.join(hints)}{advice}"
    )


def _table(path: Path, lines: list[str], header: _Header, words: Collection[str]) -> Table:
    names, rows, commented = header.record.cells, [], []
    for record in split_rows(lines, header.delimiter, words):
        if record.line == header.record.line:
            continue
        if record.comment:
            if record.line > header.record.line and _is_data(record, header):
                commented.append(record.line)
        elif record.line < header.record.line:
            if _is_data(record, header):
                raise InputError(
                    f"{path}, line {record.line}: this row of numbers is above the header, "
                    f"which is on line {header.record.line}"
                )
        elif record.fault:
            raise InputError(f"{path}, line {record.line}: {record.fault}")
        elif record.cells != names:  # as in files that were joined
            rows.append(record)
    if not rows:
        raise InputError(f"{path}: has no rows below its header on line {header.record.line}")

    width = len(_trimmed(names))
    shift = int(_has_row_names(header, rows))
    for row in rows:
        cells = len(row.cells) - shift
        if cells < width or any(row.cells[len(names) + shift :]) or _spills(header, row, cells):
            hint = ""
            if header.delimiter == "," and cells > width:
                hint = "; a decimal comma needs semicolons between the cells"
            raise InputError(
                f"{path}, line {row.line}: has {cells} cell{'s' * (cells != 1)} separated by "
                f"{_DELIMITERS[header.delimiter]}, but the header on line {header.record.line} "
                f"has {width}{hint}"
            )
    if rows[-1].cells[0] not in words:
        _check_last_row(path, rows)
    for line in commented:
        _log.warning("%s, line %d: is marked as a comment, so this row is not read", path, line)
    wanted = {indices[0]: name for name, indices in header.found.items()}
    return Table(
        path,
        header.delimiter,
        [row.line for row in rows],
        {name: [row.cells[index + shift] for row in rows] for index, name in wanted.items()},
        [name for index, name in enumerate(names) if name and index not in wanted],
        [""] * shift + names[:width],
        [row.cells for row in rows],
    )


def _check_last_row(path: Path, rows: Sequence[TextRow]) -> None:
    """A spreadsheet's row of means is in range, and would pass for a run."""
    *others, last = rows
    above = [row.cells[0] for row in others]
    labelled = any(cell and not is_number(cell) for cell in above)
    if above and not labelled and _SUMMARY.fullmatch(last.cells[0]):
        raise InputError(
            f"{path}, line {last.line}: '{last.cells[0]}' marks a summary of the rows; remove it"
        )


def _spills(header: _Header, row: TextRow, count: int) -> bool:
    """Whether a stray delimiter may have pushed a cell into the header's empty end."""
    names = header.record.cells
    return count > len(names) and any(row.cells[len(_trimmed(names)) + len(row.cells) - count :])


def _is_data(record: TextRow, header: _Header) -> bool:
    cells = [record.cells[i] for (i,) in header.found.values() if i < len(record.cells)]
    fits = len(_trimmed(record.cells)) >= max(i for (i,) in header.found.values()) + 1
    return fits and 2 * sum(map(is_number, cells)) > len(cells)


def _has_row_names(header: _Header, rows: Sequence[TextRow]) -> bool:
    """R's `write.table` gives its row names no heading.

    A last column with no heading looks the same, so the first cells must look like row names.
    """
    firsts = [row.cells[0] for row in rows]
    width = len(header.record.cells)
    if any(len(row.cells) != width + 1 for row in rows) or len(set(firsts)) < len(rows):
        return False
    if not any(row.cells[-1] for row in rows):
        return False  # each row ends in a delimiter
    if all(row.labelled for row in rows):
        return True
    counted = firsts == [str(n) for n in range(1, len(rows) + 1)]
    if header.delimiter == ",":  # or else one row of 1,5 would lose its first digit
        counted = counted and (len(rows) > 2 or any("." in cell for cell in rows[0].cells))
    return counted or not any(map(is_number, firsts))


def _trimmed(cells: list[str]) -> list[str]:
    return list(itertools.dropwhile(lambda cell: not cell, reversed(cells)))[::-1]
