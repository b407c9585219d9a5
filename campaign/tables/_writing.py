"""Tables as CSV that reads back exactly, and that a spreadsheet opens without running anything."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from campaign._arrays import Floats
from campaign.config._space import Space
from campaign.store._ledger import Run

_FORMULA_MARKS = ("=", "+", "-", "@")


def csv_text(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Only the header holds users' text. Lines end in `\\n` everywhere."""
    buffer = io.StringIO()
    names = [_as_text(name) for name in header]
    # A spreadsheet may split at these too, and take what follows for a formula.
    risky = any(mark in name for name in names for mark in ";\t")
    heading = csv.writer(
        buffer, lineterminator="\n", quoting=csv.QUOTE_ALL if risky else csv.QUOTE_MINIMAL
    )
    heading.writerow(names)
    csv.writer(buffer, lineterminator="\n").writerows(rows)
    return buffer.getvalue()


def number_text(value: float, *, whole: bool = False) -> str:
    """The shortest text that reads back as the same number. NaN, a missing value, is empty."""
    if math.isnan(value):
        return ""
    return str(int(value)) if whole and value.is_integer() else repr(value)


def runs_csv(runs: Iterable[Run], space: Space, outputs: Sequence[str] | None = None) -> str:
    """A row for each run. Without `outputs`, the runs are yet to be made, and have no status."""
    status = [] if outputs is None else ["status"]
    whole = {name for name in space.names if space.is_integer(name)}
    rows = (
        [
            *(str(getattr(run, field)) for field in ("id", "batch", "seed", *status)),
            *(number_text(run.inputs[name], whole=name in whole) for name in space.names),
            *(number_text(run.outputs.get(name, math.nan)) for name in outputs or ()),
        ]
        for run in runs
    )
    return csv_text(["id", "batch", "seed", *status, *space.names, *(outputs or ())], rows)


def predictions_csv(natural: Floats, space: Space, columns: Mapping[str, Floats]) -> str:
    """The varied parameters (m, d), then `columns`, all prefixed if a parameter shares a name."""
    prefix, taken = "", {name.casefold() for name in space.varied}
    while any(prefix + name in taken for name in columns):
        prefix += "predicted_"
    whole = [*map(space.is_integer, space.varied), *[False] * len(columns)]
    rows = (
        [number_text(value, whole=flag) for value, flag in zip(row, whole, strict=True)]
        for row in np.column_stack([natural, *columns.values()]).tolist()
    )
    return csv_text([*space.varied, *(prefix + name for name in columns)], rows)


def _as_text(name: str) -> str:
    return f"'{name}" if name.lstrip().startswith(_FORMULA_MARKS) else name
