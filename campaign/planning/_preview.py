"""What a campaign is going to do and what that will cost, in words."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from campaign.common import count, format_duration, listing, number
from campaign.config import Settings, ThresholdGoal, goal_name, settings_words
from campaign.gp import MAX_SITES
from campaign.planning._observed import line_up, observed_of
from campaign.planning._purses import purse_of
from campaign.planning._stored import emulator_of
from campaign.space import even_points
from campaign.state import (
    Campaign,
    forecast,
    initial_sites_needed,
    level_lines,
    level_summary,
    run_cores,
    runs_left,
    workers_per_node,
)
from campaign.store import free_bytes, live_holder, used_bytes

_FOLDERS_SAMPLED = 8  # runs leave much the same files, and listing a folder is slow on a cluster


@dataclass(frozen=True, slots=True)
class Preview:
    lines: dict[str, str]
    """Text by heading."""
    warnings: list[str]


def preview(campaign: Campaign) -> Preview:
    settings, left = campaign.settings, runs_left(campaign)
    free, needed = free_bytes(campaign.layout), _bytes_needed(campaign, left or 0)
    response = "log " * (settings.meaning().transform == "log") + settings.response.output
    lines = {
        "Parameters": "\n".join(_parameters(settings)),
        "Response": response,
        "Goal": _goal(settings),
        "Design": _design(settings),
        "Store": f"{settings.store} ({_progress(campaign)})",
        "Cost": "\n".join(
            _mixed_cost(campaign) if settings.space.stated else _cost(campaign, left)
        ),
        "Disk": f"{_size(free)} free"
        + (f"; the runs to come need about {_size(needed)}" if needed else ""),
    }
    warnings = list(_cautions(campaign, left or 0))
    if settings.space.stated:
        lines["Fidelity"] = "\n".join(_levels(campaign))
    if settings.observations:
        emulator, texts = emulator_of(campaign), []
        for seen in observed_of(settings):
            runs = emulator.timed(seen.name) if seen.name in emulator.results.series else None
            text, doubts = line_up(seen, runs, settings.meaning(seen.name).after_end)
            texts.append(text)
            warnings += doubts
        lines["Observed"] = "\n".join(texts)
    if needed > free:
        warnings.append("the disk is likely to fill; see `simulator.keep`, or move the store")
    return Preview(lines, warnings)


def _goal(settings: Settings) -> str:
    goal, conditions = settings.design.goal, settings.design.subject_to
    value = f" {goal.threshold:g}" if isinstance(goal, ThresholdGoal) else ""
    return goal_name(goal) + value + (f", subject to {listing(conditions)}" if conditions else "")


def _parameters(settings: Settings) -> Iterator[str]:
    width = max(map(len, settings.parameters))
    for name, parameter in settings.parameters.items():
        yield f"{name:{width}}  {parameter.description}"
    for constraint in settings.space.constraint_texts:
        yield f"where {constraint}"


def _design(settings: Settings) -> str:
    design, budget = settings.design, settings.budget
    initial = design.initial
    text = f"{initial.sites} sites x {initial.replicates} replicates, then "
    if settings.space.stated:
        batches = "batches" if design.batches is None else count(design.batches, "batch", "batches")
        text = (
            f"{initial.sites} cheap sites x {initial.replicates} replicates and a few full runs, "
        )
        text += f"then {batches} worth up to {count(design.batch_size, 'full run')} each"
    elif design.batches is None:
        text += f"batches of {design.batch_size}"
    else:
        total = initial.sites * initial.replicates + design.batches * design.batch_size
        batches = count(design.batches, "batch", "batches")
        text += f"{batches} of {design.batch_size}: {total} runs"
    limits = {name.replace("_", " "): value for name, value in budget.model_dump().items()}
    stated = ", ".join(f"{name} {value:g}" for name, value in limits.items() if value is not None)
    return text + ", async" * (design.mode == "async") + (stated and f"\nbudget: {stated}")


def _progress(campaign: Campaign) -> str:
    if not campaign.layout.store.exists():
        return "new"
    holder = live_holder(campaign.layout)
    done = len(campaign.ledger.with_status("done"))
    return f"{done} runs done" + (f"; in use by {holder}" if holder else "")


def _cost(campaign: Campaign, left: int | None) -> Iterator[str]:
    settings = campaign.settings
    if not left:
        yield "unknown until there are runs to judge by" if left is None else "nothing left to run"
        return
    workers = settings.slurm.nodes * _per_node(settings)
    rounds = _rounds(campaign, left, workers)
    yield f"{left} runs to go, in {rounds} rounds on the {_workers(settings, workers)} of a job"
    timeout = settings.simulator.timeout if settings.simulator else None
    if times := campaign.tally.times():
        seconds, basis = times.mean(), f"at the {format_duration(times.mean())} a run so far"
    elif timeout:
        seconds, basis = timeout, f"if every run took the full timeout, {format_duration(timeout)}"
    else:
        seconds, basis = 3600, "for each hour that a run takes"
    hours = left * seconds * run_cores(settings) / 3600
    amount = f"{hours:,.0f}" if hours >= 10 else f"{hours:.2g}"
    yield f"{amount} core hours and {format_duration(rounds * seconds)} of running, {basis}"


def _mixed_cost(campaign: Campaign) -> Iterator[str]:
    settings, left = campaign.settings, forecast(campaign)
    if settings.cost and settings.budget.cost:
        runs = settings.budget.cost / settings.cost.by_level[-1].mean()
        yield f"the budget is that of {runs:.3g} full runs"
    if left.runs == 0:
        yield "nothing left to run"
    elif left.core_hours is not None and left.seconds is not None:
        time = format_duration(left.seconds)
        yield f"about {left.runs} runs to go: {left.core_hours:.3g} core hours, {time} of running"
    else:
        yield "the hours are unknown until there are runs to judge by"


def _levels(campaign: Campaign) -> Iterator[str]:
    if campaign.ledger.runs:
        yield from level_lines(level_summary(campaign))
        return
    space, sizes = campaign.settings.space, campaign.tally.levels
    basis = "costs" if campaign.settings.cost else "is guessed, until it is timed, to cost"
    for level, size in zip(space.levels[::-1], sizes[::-1], strict=True):
        share = f"{basis} {size.cost / sizes[-1].cost:.2g} of a full run"
        what = "a full run, which answers are for" if size is sizes[-1] else share
        yield f"{settings_words(space, space.named(level))}: {what}"


def _per_node(settings: Settings) -> int:
    """A campaign that is not meant for Slurm may have runs wider than the default node."""
    fits = run_cores(settings) <= settings.slurm.cores_per_node
    return workers_per_node(settings) if fits or settings.slurm.time else 1


def _workers(settings: Settings, workers: int) -> str:
    cores = run_cores(settings)
    return f"{workers} cores" if cores == 1 else f"{count(workers, 'worker')} ({cores} cores each)"


def _rounds(campaign: Campaign, left: int, workers: int) -> int:
    """How many runs each worker makes in a row. Batches cannot overlap."""
    settings = campaign.settings
    design, slurm = settings.design, settings.slurm
    initial = initial_sites_needed(campaign) * design.initial.replicates
    first = min(initial or len(campaign.ledger.with_status("pending")), left)
    first_workers = (slurm.initial_nodes or slurm.nodes) * _per_node(settings)
    rounds = math.ceil(first / (first_workers if initial else workers))
    if design.mode == "async":
        return rounds + math.ceil((left - first) / workers)
    batches, rest = divmod(left - first, design.batch_size)
    return rounds + batches * math.ceil(design.batch_size / workers) + math.ceil(rest / workers)


def _bytes_needed(campaign: Campaign, left: int) -> int:
    """Judged by the latest runs' folders; zero if there are none."""
    runs = {attempt.run for attempt in campaign.ledger.attempts[-_FOLDERS_SAMPLED:]}
    return left * sum(used_bytes(campaign.layout.run(run)) for run in runs) // max(len(runs), 1)


def _size(size: float) -> str:
    power = sum(size >= 1000**k for k in range(1, 5))
    return f"{number(size / 1000**power)} {('bytes', 'kB', 'MB', 'GB', 'TB')[power]}"


def _core_cautions(settings: Settings) -> Iterator[str]:
    cores, node = run_cores(settings), settings.slurm.cores_per_node
    threads = settings.simulator.env.get("OMP_NUM_THREADS", "") if settings.simulator else ""
    if threads.isdecimal() and int(threads) > cores:
        yield (
            f"{settings.where('simulator.env.OMP_NUM_THREADS')}: {threads} threads would share "
            f"{count(cores, 'core')}; set `simulator.cores: {threads}`"
        )
    if settings.slurm.time and node % cores:
        yield (
            f"{settings.where('simulator.cores')}: runs of {cores} cores leave {node % cores} of "
            f"each node's {node} idle"
        )


def _idle_workers(campaign: Campaign, workers: int) -> Iterator[str]:
    settings = campaign.settings
    if not (settings.slurm.time and settings.design.mode == "batch"):
        return
    purse, known = purse_of(campaign, 1), campaign.tally.times() or not settings.budget.core_hours
    worth = purse.allowance / purse.cost(even_points(settings.space, 2**6, 0)).mean()
    if known and worth < workers / 2:
        yield (
            f"{settings.where('slurm')}: a batch is worth {worth:.2g} full runs, so most of a "
            f"job's {_workers(settings, workers)} would wait for its dearest; ask for fewer"
        )


def _cautions(campaign: Campaign, left: int) -> Iterator[str]:
    settings = campaign.settings
    design, slurm = settings.design, settings.slurm
    timeout = settings.simulator.timeout if settings.simulator else None
    in_legs = settings.simulator and settings.simulator.checkpoint
    if timeout and slurm.time and timeout > slurm.time and not in_legs:
        yield (
            f"{settings.where('simulator.timeout')}: is longer than slurm.time, so a run that "
            "hangs would be interrupted by the job's end, again and again, and never time out"
        )
    yield from _core_cautions(settings)
    for choice in settings.space.choices_ruled_out():
        yield (
            f"{settings.where('constraints')}: no run can have {choice}. If an input has a "
            "meaning only with another choice, give that input a `when` in place of the constraint"
        )
    workers = slurm.nodes * _per_node(settings)
    if settings.space.stated:
        yield from _idle_workers(campaign, workers)
    elif slurm.time and design.mode == "batch" and design.batch_size % workers:
        yield (
            f"{settings.where('design.batch_size')}: batches of {design.batch_size} leave some of "
            f"a job's {_workers(settings, workers)} idle; use a multiple of {workers}, or "
            "`mode: async`"
        )
    if design.initial.sites <= len(settings.space.studied) + 1:
        yield (
            f"{settings.where('design.initial.sites')}: {design.initial.sites} sites are too few "
            f"to learn from with {len(settings.space.studied)} inputs; ten for each is usual"
        )
    if (
        len(campaign.ledger.runs) + left > MAX_SITES
        and design.batches
        and not settings.space.stated
    ):
        yield f"the surrogate takes at most {MAX_SITES:,} distinct sites, which this plan may pass"
