"""Opening the simulator that the settings describe, and checking it without a run."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from campaign.common import Faults
from campaign.config import Settings, TieError
from campaign.simulator._base import Simulator
from campaign.simulator._checkpoint_names import check_checkpoints
from campaign.simulator._command import CommandSimulator
from campaign.simulator._copying import copied_files
from campaign.simulator._function import FunctionSimulator
from campaign.simulator._inputs import Inputs, Rendered, is_result

_LARGEST_RUN_ID = 9999  # a field too narrow for four digits would fail in most campaigns
_TRIAL_POINTS = 32  # half at corners, half inside: enough to meet rounding, and still instant
_FEW_VALUES = 0.005
"""Rounding by this share of a range leaves under a hundred values to choose from."""


def open_simulator(settings: Settings) -> Simulator:
    """Reads the templates and starts nothing. Use it in a `with` block."""
    if settings.simulator and settings.simulator.function:
        return FunctionSimulator(settings)
    return CommandSimulator(settings)


def check_simulator(settings: Settings, *, strict: bool = False) -> list[str]:
    """Returns warnings, or raises InputError with every fault that it can find.

    A varied parameter or a seed that reaches no input does not stop runs from working, though it
    wastes them: that is a fault if `strict`, and otherwise a warning.
    """
    problems = Faults()
    warnings: list[str] = []
    with open_simulator(settings) as simulator:
        inputs = simulator.inputs
        problems.messages += inputs.faults.messages
        known = inputs.context(settings.space.defaults(), seed=1, run_id=0)
        for template in (*inputs.templates, *inputs.result_templates.values()):
            problems.messages += template.unknown_names(known)
            warnings += template.warnings
        if not problems.messages:
            with problems.gathered():
                warnings += _try_templates(settings, inputs, problems)
                warnings += _old_results(settings, inputs)
                warnings += check_checkpoints(settings, problems)
        warnings += _unsuited(settings, inputs)
        with problems.gathered():
            warnings += simulator.verify()
        if inputs.rules.command and inputs.complete:
            (problems.messages if strict else warnings).extend(_unused(settings, inputs))
    problems.refuse()
    return warnings


def _unused(settings: Settings, inputs: Inputs) -> Iterator[str]:
    used = _used_names(settings, inputs)
    for name in settings.space.varied:
        if name not in used:
            yield (
                f"{settings.where(f'parameters.{name}')}: is varied but reaches no input; put "
                f"{{{{ {name} }}}} in a template, the command or `env`"
            )
    if not used & {"seed", "run_id"}:
        yield (
            f"{settings.where('simulator')}: the seed is unused, so replicates would be alike or "
            "unrepeatable; put {{ seed }} in a template or the command (if the simulator takes "
            "none, say so with env: {SEED: '{{ seed }}'})"
        )


def _unsuited(settings: Settings, inputs: Inputs) -> Iterator[str]:
    design = settings.design
    for name in (n for n in settings.required_outputs if inputs.rules.output_rules[n].optional):
        yield (
            f"{settings.where('response.output')}: {name} is optional, but a run without the "
            "response fails, so the surrogate will describe only the runs that have one"
        )
    planned = design.initial.sites * design.initial.replicates
    planned += (design.batches or 0) * design.batch_size
    if (limit := inputs.rules.largest_seed) < min(planned, settings.budget.runs or planned):
        yield f"{settings.where('simulator.max_seed')}: the campaign needs over {limit:,} seeds"


def _old_results(settings: Settings, inputs: Inputs) -> Iterator[str]:
    """Also finds whatever would stop a copy, such as a link that leads nowhere."""
    rendered = inputs.render(inputs.as_read(settings.space.defaults()), seed=1, run_id=0)
    for name, source in inputs.rules.copy.items():
        if old := [file for file in copied_files(name, source) if is_result(file, rendered)]:
            yield (
                f"{settings.where('simulator.copy')}: {', '.join(old[:5])} will not be copied, "
                "since a run's results are read from a file of that name"
            )


def _used_names(settings: Settings, inputs: Inputs) -> set[str]:
    """The names in templates, and those that they are tied to."""
    used = {name for template in inputs.templates for name in template.names}
    while more := {need for name in used for need in settings.space.needs.get(name, ())} - used:
        used |= more
    return used


def _try_templates(settings: Settings, inputs: Inputs, problems: Faults) -> Iterator[str]:
    """Renders across the ranges, so that a field that overflows does so now."""
    space = settings.space
    defaults = {name: space.defaults()[name] for name in space.varied}
    used = _used_names(settings, inputs)

    def render(varied: Mapping[str, float], seed: int = inputs.rules.largest_seed) -> Rendered:
        values = inputs.as_read(space.complete(varied))
        return inputs.render(values, seed=seed, run_id=_LARGEST_RUN_ID)

    usual, other_seeds = render(defaults), (1, min(12345, inputs.rules.largest_seed))
    if "seed" in used and all(_alike(usual, render(defaults, seed)) for seed in other_seeds):
        yield f"{settings.where('simulator')}: the seed changes no input at the defaults"
    for name in space.varied:
        with problems.gathered():
            ends = range(len(space.choices.get(name, ()))) or space.bounds(name)
            tried = [defaults | {name: end} for end in ends]
            tried = [point for point in tried if space.meets_constraints(point)]
            alike = _alike(usual, *[render(point) for point in tried])
            if inputs.rules.command and name in used and alike and len(tried) == len(ends):
                place = settings.where(f"parameters.{name}")
                yield f"{place}: changes no input when the others are at their defaults"
    if problems.messages:
        return
    size = (_TRIAL_POINTS, len(space.varied))
    points = np.random.default_rng(0).random(size)
    points[: _TRIAL_POINTS // 2] = points[: _TRIAL_POINTS // 2].round()
    points[0], points[1] = 0.0, 1.0
    if space.constraints:
        points = space.sample(points)
    wanted = [dict(zip(space.varied, row, strict=True)) for row in space.decode(points).tolist()]
    read = []
    for varied in wanted:
        try:
            render(varied)
            read.append((varied, inputs.as_read(space.complete(varied))))
        except TieError:  # rounded over a constraint; a campaign moves such a run inwards
            if not space.constraints:
                raise
    for name in filter(space.numeric.__contains__, space.varied):
        pairs = sorted((before[name], after[name]) for before, after in read)
        yield from _coarseness(settings, name, pairs, problems)
    fixed = inputs.as_read(space.defaults())
    for name, parameter in settings.parameters.items():
        if name in space.names and parameter.value is not None and fixed[name] != parameter.value:
            place = settings.where(f"parameters.{name}")
            yield f"{place}: a template rounds {parameter.value} to {fixed[name]:g}"
    for key, text in inputs.texts.items():
        if text.startswith("\ufeff"):
            yield (
                f"{settings.where(key)}: starts with a byte-order mark, which is kept, and which "
                "Fortran programs take for data"
            )


def _alike(first: Rendered, *others: Rendered) -> bool:
    return all(
        (first.files, first.command, first.env) == (other.files, other.command, other.env)
        and bool(first.command)
        for other in others
    )


def _coarseness(
    settings: Settings, name: str, pairs: list[tuple[float, float]], problems: Faults
) -> Iterator[str]:
    """Judges pairs of a wanted and a written value, in rising order."""
    place = settings.where(f"parameters.{name}")
    (low, low_read), (high, high_read) = pairs[0], pairs[-1]
    if low == high:  # the constraints leave it one value
        return
    is_log = settings.space.is_log(name)
    if low_read == high_read or (is_log and low_read <= 0):
        problems.messages.append(
            f"{place}: a template rounds the range to [{low_read:g}, {high_read:g}]; give its "
            "field more digits"
        )
        return
    scale = math.log if is_log else float
    wanted, read = max(pairs, key=lambda pair: abs(scale(pair[0]) - scale(pair[1])))
    if abs(scale(wanted) - scale(read)) > _FEW_VALUES * (scale(high) - scale(low)):
        yield f"{place}: a template rounds it coarsely, as from {wanted:g} to {read:g}"
    elif low_read < settings.space.bounds(name)[0] or high_read > settings.space.bounds(name)[1]:
        yield f"{place}: a template rounds the range outwards, to [{low_read!r}, {high_read!r}]"
