"""Writing results: tables that read back exactly, and never over a campaign's own files."""

import itertools
import math
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from campaign.common import (
    CampaignError,
    Floats,
    InputError,
    counted,
    is_disk_full,
    step,
    time_text,
    write_atomically,
)
from campaign.config import ParameterSpace, Settings
from campaign.state import is_store
from campaign.store import Layout, Run
from campaign.tables._draws import draws_file, holds_draws
from campaign.tables._formats import check_format, delimited, file_contents
from campaign.tables._series import step_cells, step_headings
from campaign.tables._words import guarded, guarded_heading


def csv_text(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return delimited(itertools.chain([list(map(guarded_heading, header))], rows))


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
        for row, run in enumerate(counted("writing runs", runs))
    )
    header = ["id", "batch", "seed", *status, *space.names, *(outputs or ())]
    header += [heading for name in series for heading in step_headings(name, steps[name])]
    return csv_text(header, rows)


def predictions_csv(
    natural: Floats, space: ParameterSpace, columns: Mapping[str, Floats], *, dated: bool = False
) -> str:
    """The varied parameters (m, d), then `columns`, all prefixed if a parameter shares a name.

    A parameter that is NaN is left empty. With `dated`, the column `time` holds dates.
    """
    prefix, taken = "", {name.casefold() for name in space.varied}
    while any(prefix + name in taken for name in columns):
        prefix += "predicted_"
    rows = (
        [
            *(_input_text(space, name, x) for name, x in zip(space.varied, row, strict=False)),
            *(
                time_text(x, dated=True)
                if dated and n == "time"
                else number_text(x, whole=n == "step")
                for n, x in zip(columns, row[space.dimensions :], strict=True)
            ),
        ]
        for row in counted("writing rows", np.column_stack([natural, *columns.values()]).tolist())
    )
    return csv_text([*space.varied, *(prefix + name for name in columns)], rows)


def _input_text(space: ParameterSpace, name: str, value: float) -> str:
    if math.isnan(value):
        return ""
    if name in space.choices and isinstance(word := space.value(name, value), str):
        return guarded(word)
    return space.text(name, value, lambda x: number_text(x, whole=space.is_integer(name)))


def check_destination(
    path: Path | None,
    settings: Settings,
    inputs: Iterable[Path] = (),
    *,
    page: bool = False,
    draws: bool = False,
) -> None:
    """Raises InputError unless a table, or an HTML `page`, may be written to `path`.

    That must be none of `inputs`. `draws` may also go to a NetCDF file.
    """
    if path is None or str(path) == "-":
        return
    layout = Layout.of(settings.store)
    templates = settings.simulator.templates.values() if settings.simulator else ()
    linked = settings.simulator.files.values() if settings.simulator else ()
    copied = settings.simulator.copy.values() if settings.simulator else ()
    observed = (seen.file for seen in settings.observations.values() if seen.file)
    netcdf = draws and _is_netcdf(path)
    precious = {
        **dict.fromkeys(observed, "a file of observations"),
        **dict.fromkeys((*templates, *linked, *copied), "one of the simulator's files"),
        **dict.fromkeys(inputs, "the table being read"),
        Path(settings.source): "the configuration",
        layout.store: "the store",
    }
    real = Path(os.path.realpath(path))
    kind = next((kind for other, kind in precious.items() if _same(real, other)), None)
    if kind is None and is_store(real) and not (netcdf and holds_draws(real)):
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
    if not netcdf:
        check_format(path, page=page)


def deliver(text: str, path: Path | None) -> None:
    """Writes UTF-8 whatever the locale. A file appears whole or not at all.

    CSV becomes tab-separated text or a workbook if the file's name says so.
    """
    if path is None or str(path) == "-":
        sys.stdout.buffer.write(text.encode())
        sys.stdout.buffer.flush()
        return
    with step(f"writing {path.name}"):
        _write(file_contents(text, path), path)


def deliver_draws(natural: Floats, space: ParameterSpace, path: Path) -> None:
    if _is_netcdf(path):
        columns = zip(space.varied, natural.T, strict=True)
        _write(draws_file({name: space.values(name, x) for name, x in columns}), path)
    else:
        deliver(predictions_csv(natural, space, {}), path)


def _is_netcdf(path: Path) -> bool:
    return path.suffix.lower() == ".nc"


def _write(data: bytes, path: Path) -> None:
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
