"""From a configuration's observations to measurements, and how they line up with the runs."""

import functools
from collections.abc import Iterator, Mapping

import numpy as np

from campaign.calibration import Calibrated, Observed
from campaign.common import Flags, Floats, InputError, count, did_you_mean, listing
from campaign.config import Observation, Settings, goal_name, observation_from
from campaign.outputs import Emulator, Timed
from campaign.questions import held_for
from campaign.tables import read_observed


def observed_of(
    settings: Settings, given: Mapping[str, object] | None = None, output: str | None = None
) -> list[Observed]:
    """Those that are `given`, or else the configuration's; and of those, only that of `output`.

    One that is given may be a list, of measurements of the same number.
    """
    found: dict[str, list[Observation]] = {
        name: [
            observation_from(name, s) for s in (seen if isinstance(seen, list) and seen else [seen])
        ]
        for name, seen in (given or {}).items()
    } or {name: [seen] for name, seen in settings.observations.items()}
    if output is not None and output not in found:
        raise InputError(f"there is no observation of '{output}'{did_you_mean(output, found)}")
    if not found:
        raise InputError(
            f"{settings.where('observations')}: there are none to calibrate to. Add them to the "
            "configuration, or give --observe NAME=VALUE,SD"
        )
    return [
        functools.reduce(Observed.joined, (read_observed(name, seen) for seen in several))
        for name, several in found.items()
        if output in (None, name)
    ]


def posterior_of(settings: Settings, emulator: Emulator) -> Calibrated:
    """Given the configuration's observations, with any inputs held that its goal holds."""
    if not settings.observations:
        raise InputError(f"{settings.where('observations')}: there are none to calibrate to")
    space = settings.space.holding(settings.space.columns(held_for(settings, None, "calibrate")))
    return Calibrated(emulator, space, observed_of(settings), *_fitted_decisions(settings))


def _fitted_decisions(settings: Settings) -> Iterator[str]:
    """A change of goal takes `design.fix` from the posterior, which is easily overlooked."""
    space = settings.space
    decided = [name for name in space.studied if space.input(name).controlled]
    if goal_name(settings.design.goal) != "calibrate" and 0 < len(decided) < len(space.studied):
        yield (
            f"The posterior takes {listing(decided)} as unknown when the data were taken. If you "
            "know what was in force then, give it as `design.fix`, with `design.goal: calibrate`."
        )


def line_up(seen: Observed, runs: Timed | None, after_end: float | None) -> tuple[str, list[str]]:
    """In words, and warnings of any rows that cannot be used. `runs` are those of a series."""
    size = "of unknown size" if seen.learns_sd else ""
    error = (
        "no further error" if seen.settings.error == "none" else f"a {seen.settings.error} error"
    )
    assumed = [f"{error} {size}".strip()]
    assumed += ["an unknown scale"] * seen.learns_scale + ["a discrepancy"] * seen.has_discrepancy
    if not seen.settings.file:
        return f"{seen.name} = {seen.values[0]:g}, with {assumed[0]}", []
    gaps = f", and {count(seen.gaps, 'row')} with none" * bool(seen.gaps)
    lines = [
        f"{seen.name}: {count(len(seen.values), 'value')} in {seen.settings.file.name}{gaps}",
        f"from {seen.values.min():g} to {seen.values.max():g}, with {listing(assumed)}",
    ]
    warnings = []
    if seen.times is not None:
        repeats = len(seen.times) - len(np.unique(seen.times))
        lines.append(f"times {seen.span(seen.times)}" + f", {repeats:,} repeated" * bool(repeats))
        if runs and len(runs.grid):
            values = seen.of_runs(runs, after_end)
            reached = np.asarray(~np.isnan(values).all(axis=0))
            lines += _against(seen, runs, reached, values)
            warnings = [] if reached.all() else [seen.unreached(reached, runs.grid)]
        else:
            lines.append("no run has it yet; `simulate` shows how the times line up")
    return "\n  ".join(lines), warnings


def _against(seen: Observed, runs: Timed, reached: Flags, values: Floats) -> Iterator[str]:
    assert seen.times is not None
    times = seen.times[reached]
    on = int(np.isin(times.round(6), runs.grid.round(6)).sum())
    yield (
        f"runs go from {seen.span(runs.grid)} in {count(len(runs.grid), 'step')}: {on:,} times are "
        f"on a step, {len(times) - on:,} between steps and {int((~reached).sum()):,} outside"
    )
    if len(times):
        yield f"at those times, runs give {np.nanmin(values):g} to {np.nanmax(values):g}"
