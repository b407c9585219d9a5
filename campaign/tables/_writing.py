"""Writing results: CSV that reads back exactly, and never over a campaign's own files."""

import csv
import io
import math
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from campaign.common import CampaignError, Floats, InputError, is_disk_full, write_atomically
from campaign.config import ParameterSpace, Settings
from campaign.state import is_store
from campaign.store import Layout, Run
from campaign.tables._series import step_cells, step_headings

_FORMULA_MARKS = ("=", "+", "-", "@")


def csv_text(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Lines end in `\\n` everywhere."""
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


def runs_csv(
    runs: Sequence[Run],
    space: ParameterSpace,
    outputs: Mapping[str, Floats] | None = None,
    series: Sequence[str] = (),
) -> str:
    """A row for each run. Without `outputs`, the runs are yet to be made, and have no status."""
    status = [] if outputs is None else ["status"]
    steps = {name: max([1, *(len(run.series.get(name, ())) for run in runs)]) for name in series}
    rows = (
        [
            *(str(getattr(run, field)) for field in ("id", "batch", "seed", *status)),
            *(_input_text(space, name, run.inputs[name]) for name in space.names),
            *(number_text(float(column[row])) for column in (outputs or {}).values()),
            *(cell for name in series for cell in step_cells(run.series.get(name), steps[name])),
        ]
        for row, run in enumerate(runs)
    )
    header = ["id", "batch", "seed", *status, *space.names, *(outputs or ())]
    header += [heading for name in series for heading in step_headings(name, steps[name])]
    return csv_text(header, rows)


def predictions_csv(natural: Floats, space: ParameterSpace, columns: Mapping[str, Floats]) -> str:
    """The varied parameters (m, d), then `columns`, all prefixed if a parameter shares a name."""
    prefix, taken = "", {name.casefold() for name in space.varied}
    while any(prefix + name in taken for name in columns):
        prefix += "predicted_"
    rows = (
        [
            *(_input_text(space, name, x) for name, x in zip(space.varied, row, strict=False)),
            *(
                number_text(x, whole=n == "step")
                for n, x in zip(columns, row[space.dimensions :], strict=True)
            ),
        ]
        for row in np.column_stack([natural, *columns.values()]).tolist()
    )
    return csv_text([*space.varied, *(prefix + name for name in columns)], rows)


def _input_text(space: ParameterSpace, name: str, value: float) -> str:
    return space.text(name, value, lambda x: number_text(x, whole=space.is_integer(name)))


def _as_text(name: str) -> str:
    return f"'{name}" if name.lstrip().startswith(_FORMULA_MARKS) else name


def check_destination(path: Path | None, settings: Settings, inputs: Iterable[Path] = ()) -> None:
    """Raises InputError unless a result may be written to `path`, which is none of `inputs`."""
    if path is None or str(path) == "-":
        return
    layout = Layout.of(settings.store)
    templates = settings.simulator.templates.values() if settings.simulator else ()
    linked = settings.simulator.files.values() if settings.simulator else ()
    copied = settings.simulator.copy.values() if settings.simulator else ()
    precious = {
        **dict.fromkeys((*templates, *linked, *copied), "one of the simulator's files"),
        **dict.fromkeys(inputs, "the table being read"),
        Path(settings.source): "the configuration",
        layout.store: "the store",
    }
    real = Path(os.path.realpath(path))
    kind = next((kind for other, kind in precious.items() if _same(real, other)), None)
    if kind is None and is_store(real):
        kind = "a store, or named like one"
    if kind is None and real.suffix.lower() in (".yaml", ".yml") and real.exists():
        kind = "a configuration"
    if kind is None and real.is_relative_to(layout.work):
        kind = "in the campaign's working folder"
    if kind is None and real.is_dir():
        kind = "a folder"
    if kind:
        raise InputError(f"{path}: this is {kind}; choose another file for the result")
    if not path.exists() and not real.parent.is_dir():
        raise InputError(f"{path}: there is no folder {real.parent}")


def deliver(text: str, path: Path | None) -> None:
    """Writes UTF-8 whatever the locale. A file appears whole or not at all."""
    data = text.encode()
    if path is None or str(path) == "-":
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
        return
    try:
        if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
            path.write_bytes(data)
        else:
            write_atomically(Path(os.path.realpath(path)), data, sole_writer=False)
    except OSError as error:
        kind = CampaignError if is_disk_full(error) else InputError
        raise kind(f"{path}: cannot be written: {error.strerror}") from None


def _same(real: Path, other: Path) -> bool:
    try:
        return real.samefile(other)
    except OSError:
        return real == Path(os.path.realpath(other))
