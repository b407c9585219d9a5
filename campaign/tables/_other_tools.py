"""From the tables of BehaviorSpace, Mesa, Dakota and PEST++ to a row and a status for each run.

Each convention is known by its headings, so it outlasts a trip through R or a spreadsheet.
"""

import dataclasses
import logging
from collections.abc import Collection, Sequence
from typing import NamedTuple

from campaign.common import InputError, count, shorten
from campaign.config import Settings
from campaign.tables._cells import is_ambiguous, is_missing, whole_number
from campaign.tables._table import INPUT_KEYS, RUN_NUMBER, Table, mangled

_log = logging.getLogger(__name__)
# The surest first. R's read.csv spells `[step]` as `X.step.`.
_NETLOGO_RUN = (RUN_NUMBER, "x.run.number.")
_RUN = (*_NETLOGO_RUN, "run_number", "runid", "run_id", "run")
_STEP = ("[step]", "x.step.", "step", "tick", "ticks")
_EVALUATION = ("%eval_id", "x.eval_id", "eval_id")
_FAILED_FLAG = "failed_flag"
_UNDERSTOOD = set(
    map(mangled, (*_NETLOGO_RUN, *_STEP[:2], *_EVALUATION, *INPUT_KEYS, _FAILED_FLAG))
)


class _Column(NamedTuple):
    heading: str
    cells: list[str]


def with_inputs(results: Table, inputs: Table) -> Table:
    """Each result beside the row of `inputs` whose first cell it names, as PEST++ pairs them."""
    if (key := _column(results, INPUT_KEYS)) is None:
        raise InputError(
            f"{results.path}: has no column {' or '.join(INPUT_KEYS)} to say which row of "
            f"{inputs.path} each result is from"
        )
    places: dict[int | str, int] = {}
    for row, (name, *_) in enumerate(inputs.rows):
        if (first := places.setdefault(_identity(name), row)) != row:
            raise InputError(
                f"{inputs.path}, line {inputs.lines[row]}: the first column must name each run, "
                f"but {shorten(name)} is on line {inputs.lines[first]} too"
            )
    for line, name in zip(results.lines, key.cells, strict=True):
        if _identity(name) not in places:
            raise InputError(
                f"{results.path}, line {line}: {key.heading} is {shorten(name)}, which is not in "
                f"the first column of {inputs.path}"
            )
    paired = [places[_identity(name)] for name in key.cells]
    if lacking := len(places) - len(set(paired)):
        _log.warning("%s: left out %s with no result", inputs.path, count(lacking, "row"))
    return dataclasses.replace(
        results,
        columns=_only(inputs, paired).columns | results.columns,
        ignored=results.ignored + [name for name in inputs.ignored if name != inputs.headings[0]],
    )


def as_runs(table: Table, settings: Settings, outputs: Collection[str]) -> Table:
    """Any other table comes back as it is."""
    if _column(table, _NETLOGO_RUN):  # NetLogo writes a string with its quotation marks
        columns = {name: [c.strip('"') for c in cells] for name, cells in table.columns.items()}
        table = dataclasses.replace(table, columns=columns)
    table = _last_steps(table, settings)
    table = _with_failures(table, _flagged(table), outputs)
    if _column(table, _EVALUATION):
        _refuse_mixed_interfaces(table)
        responses = table.columns.get(settings.required_outputs[0], [])
        lost = {row for row, cell in enumerate(responses) if cell.lower().lstrip("+-") == "nan"}
        table = _with_failures(table, lost, outputs)
    ignored = [name for name in table.ignored if mangled(name) not in _UNDERSTOOD]
    return dataclasses.replace(table, ignored=ignored)


def _last_steps(table: Table, settings: Settings) -> Table:
    """Rows with one run number, one seed and the same inputs are the time steps of one run."""
    parameters = {name.lower() for name in settings.parameters}
    run, step = (_column(table, [n for n in ns if n not in parameters]) for ns in (_RUN, _STEP))
    if run is None:
        return table
    marks = [table.columns[n] for n in (*settings.space.varied, "seed") if n in table.columns]
    runs: dict[tuple[str, ...], list[int]] = {}
    for row, key in enumerate(zip(run.cells, *marks, strict=True)):
        runs.setdefault(key, []).append(row)
    if (repeated := next((rows for rows in runs.values() if len(rows) > 1), None)) is None:
        return table
    if step is None:
        doubt = (
            f"{table.path}, line {table.lines[repeated[1]]}: has the {run.heading} and inputs of "
            f"line {table.lines[repeated[0]]}; if these are time steps, head their column `step`"
        )
        if _column(table, _NETLOGO_RUN):
            raise InputError(doubt)
        _log.warning("%s. Each row counts as a run.", doubt)
        return table
    ends = [_last_step(table, rows, step) for rows in runs.values()]
    first, last = min(ends)[0], max(ends)[0]
    _log.warning(
        "%s: its %s are the time steps of %s, so each run's last step is read (%s)",
        table.path,
        count(len(table.lines), "row"),
        count(len(runs), "run"),
        f"step {last}" if first == last else f"from step {first} to step {last}",
    )
    ignored = [name for name in table.ignored if name not in (run.heading, step.heading)]
    return dataclasses.replace(_only(table, sorted(row for _, row in ends)), ignored=ignored)


def _last_step(table: Table, rows: Sequence[int], step: _Column) -> tuple[int, int]:
    """The step and its row."""
    steps: dict[int, int] = {}
    for row in rows:
        place = f"{table.path}, line {table.lines[row]}"
        if (number := whole_number(cell := step.cells[row])) is None or is_ambiguous(cell):
            raise InputError(
                f"{place}: {step.heading} is {shorten(cell)}, not a whole number in plain digits"
            )
        twin = steps.setdefault(number, row)
        if any(cells[twin] != cells[row] for cells in table.columns.values()):
            raise InputError(
                f"{place}: has the run, inputs and step of line {table.lines[twin]}, but other "
                "values; import each experiment by itself, with one row for each step of a run"
            )
    return max(steps.items())


def _flagged(table: Table) -> set[int]:
    """The rows that PEST++ marks as failed."""
    if (flags := _column(table, [_FAILED_FLAG])) is None:
        return set()
    for line, cell in zip(table.lines, flags.cells, strict=True):
        if whole_number(cell) not in (0, 1) and not is_missing(cell):
            raise InputError(
                f"{table.path}, line {line}: {flags.heading} is {shorten(cell)}, not 0 or 1"
            )
    return {row for row, cell in enumerate(flags.cells) if whole_number(cell)}


def _with_failures(table: Table, failed: Collection[int], outputs: Collection[str]) -> Table:
    """What stands for the outputs of a failed run, such as -1e100, is no result."""
    if not failed:
        return table
    columns = {"status": [""] * len(table.lines)} | table.columns
    for name in columns.keys() & {"status", *outputs}:
        mark = "failed" if name == "status" else ""
        columns[name] = [mark if row in failed else cell for row, cell in enumerate(columns[name])]
    return dataclasses.replace(table, columns=columns)


def _refuse_mixed_interfaces(table: Table) -> None:
    """Dakota lists the evaluations of all its models, its own surrogates among them."""
    if (interface := _column(table, ["interface"])) is None:
        return
    for line, name in zip(table.lines, interface.cells, strict=True):
        if name != interface.cells[0]:
            raise InputError(
                f"{table.path}, line {line}: the interface is {shorten(name)}, but was "
                f"{shorten(interface.cells[0])}; keep only the rows of one simulator"
            )


def _column(table: Table, headings: Sequence[str]) -> _Column | None:
    """The first of these that the table has, however it is spelt."""
    present = list(map(mangled, table.headings))
    for heading in map(mangled, headings):
        if heading in present:
            index = present.index(heading)
            return _Column(table.headings[index], [row[index] for row in table.rows])
    return None


def _identity(name: str) -> int | str:
    return name.lower() if (number := whole_number(name)) is None else number


def _only(table: Table, rows: Sequence[int]) -> Table:
    return dataclasses.replace(
        table,
        lines=[table.lines[row] for row in rows],
        columns={name: [cells[row] for row in rows] for name, cells in table.columns.items()},
        rows=[table.rows[row] for row in rows],
    )
