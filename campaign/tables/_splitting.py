"""Splitting text into rows of cells, at a given delimiter."""

import csv
import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

BLANKS = " "
"""As a delimiter: any run of spaces and tabs."""

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060"))
# What a spreadsheet writes for a formula that failed starts a row of data, not a comment.
_COMMENT = re.compile(r"\s*(?:#(?!#{3,}[,;\t]|N/?[AV]\b|[A-Z/0¡¿]+[!?])|!)")
_RULE = re.compile(r"[\s|+:,;]*[-=_]{3}[-=_\s|+:,;]*")
_WORD = re.compile(r"""[ \t]*(?:"((?:[^"\\]|\\.|"")*)"|'([^']*)'|([^ \t"]+))(?![^ \t])""")


class TextRow(NamedTuple):
    line: int
    cells: list[str]
    labelled: bool = False
    """Whether the first cell is in quotes and some other is not, as R writes a named row."""
    comment: bool = False
    fault: str = ""
    """Why the line could not be split."""


def split_rows(
    lines: Sequence[str], delimiter: str, words: Collection[str] = ()
) -> Iterator[TextRow]:
    """The records, without empty ones and ruled lines. Cells are trimmed.

    A line that starts with one of `words` is a record, even if it looks like a comment or a rule.
    """
    index = 0
    while index < len(lines):
        line, first = lines[index], index
        is_word = line.partition(delimiter)[0].strip() in words
        mark = None if is_word else _COMMENT.match(line)
        try:
            if mark:
                cells, used = _split([line[mark.end() :]], 0, delimiter)
            else:
                cells, used = _split(lines, index, delimiter)
        except csv.Error as error:
            index += 1
            yield TextRow(index, [], comment=bool(mark), fault=str(error))
            continue
        index += used
        cells = [cell.translate(_INVISIBLE).strip() for cell in cells]
        if any(cells) and (is_word or not _RULE.fullmatch(line)):
            bare = line.count('"') < 2 * sum(map(bool, cells))
            labelled = line.lstrip().startswith('"') and bare
            yield TextRow(first + 1, cells, labelled, bool(mark))


def _split(lines: Sequence[str], index: int, delimiter: str) -> tuple[list[str], int]:
    """The cells of the record at `index`, and how many lines it takes."""
    line = lines[index]
    if delimiter == BLANKS:
        return _words(line.rstrip()), 1
    if '"' not in line:
        return line.split(delimiter), 1
    padding = re.compile(rf'(?<=") +(?={re.escape(delimiter)}|$)')
    rest = (padding.sub("", lines[i]) + "\n" for i in range(index, len(lines)))
    reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        return next(reader), reader.line_num
    except csv.Error:
        raise csv.Error("a quotation mark is misplaced or never closed") from None


def _words(line: str) -> list[str]:
    words, position = [], 0
    while position < len(line):
        if not (word := _WORD.match(line, position)):
            raise csv.Error("a quotation mark is misplaced or never closed")
        words.append(next(group for group in word.groups() if group is not None))
        position = word.end()
    return words
