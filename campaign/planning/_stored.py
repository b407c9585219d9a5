"""From a campaign's settings and ledger to the arrays that a planner and an emulator take."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from campaign.common import Floats, count, percent
from campaign.config import ParameterSpace, Settings
from campaign.design import Search
from campaign.outputs import Caution, Emulator, Recipe, Results, Timed
from campaign.planning._observed import observed_of
from campaign.planning._outages import failed_in_outages
from campaign.planning._planner import Planner
from campaign.questions import Question, goal_question
from campaign.state import Campaign, Derived, NewPart, unusable_outputs
from campaign.store import Run

_FEW_OUTPUTS = 3  # each that is followed takes a fit for every batch


def planner_of(campaign: Campaign) -> Planner:
    design = campaign.settings.design
    search = Search(design.strategy, design.backtrack, design.min_gain, design.starts)
    return Planner(emulator_of(campaign), aim_of(campaign.settings), search)


def aim_of(settings: Settings) -> Callable[[Emulator], Question]:
    """Makes the question of the goal. Any files of observations are read now."""
    observed = observed_of(settings) if settings.design.goal == "calibrate" else []
    return partial(goal_question, settings, observed)


def emulator_of(campaign: Campaign) -> Emulator:
    """Of the runs that have ended, but for those that are excluded or outside today's space."""
    settings, ledger, none = campaign.settings, campaign.ledger, np.empty(0)
    ended = campaign.history.inside([r for r in ledger.runs if r.status in ("done", "failed")])
    excused = failed_in_outages(campaign, ended, points := unit_points(ended, settings.space))
    runs = list(itertools.compress(ended, ~excused))
    failed = np.array([run.status == "failed" for run in runs], dtype=bool)
    values = {n: np.where(failed, np.nan, x) for n, x in campaign.output_columns(runs).items()}
    refusals = unusable_outputs(ledger, settings)
    series = {
        name: [run.series.get(name, none) if run.status == "done" else none for run in runs]
        for name in ledger.series_names
    }
    timed = {
        name: Timed(series[name], series.pop(of_times))
        for name, of_times in settings.time_names.items()
        if name in series and of_times in series
    }
    results = Results(
        points[~excused],
        values,
        failed,
        np.array([run.id for run in runs], dtype=np.int64),
        np.array([run.batch for run in runs], dtype=np.int64),
        {name: _forecasts(campaign, runs, name) for name in values},
        series | {name: each.stepped for name, each in timed.items()},
        list(_notes(campaign, int((~failed).sum()), int(excused.sum()))),
        int(excused.sum()),
        {
            n: refusals[s]
            for n in (*values, *refusals)
            for s in settings.formulas.sources(n)
            if s in refusals
        },
        np.array([run.seed for run in runs], dtype=np.int64),
        timed,
    )
    return Emulator(_recipe(settings, list(values)), results, ledger.warm_start)


def _recipe(settings: Settings, outputs: Sequence[str]) -> Recipe:
    """Every output under `outputs` or in the goal is followed, and any others if they are few."""
    response, surrogate = settings.response.output, settings.surrogate
    known = {
        n: partial(_computed, settings, n) for n in outputs if not settings.formulas.sources(n)
    }
    others = [name for name in outputs if name not in (response, *known)]
    named = [name for name in others if name in (*settings.outputs, *settings.goal_outputs)]
    return Recipe(
        settings.space,
        response,
        settings.meanings,
        surrogate.model,
        surrogate.kernel,
        abs(settings.seed),
        str(settings.store),
        others if len(others) <= _FEW_OUTPUTS else named,
        known,
    )


def _computed(settings: Settings, name: str, points: Floats) -> Floats:
    return settings.formulas.apply(settings.space.decode(points), {})[name]


def _forecasts(campaign: Campaign, runs: Sequence[Run], name: str) -> Floats:
    """Only forecasts by today's kind of model can tell how far to believe it."""
    other = None if name == campaign.settings.response.output else name
    if other:
        rows = [run.forecasts.get(name) or [np.nan] * 3 for run in runs]
    else:
        rows = [[run.expected_mean, run.expected_variance, run.own_variance] for run in runs]
    found = np.reshape(rows, (-1, 3))
    for derived, columns in ((Derived.FORECASTS, slice(None)), (Derived.FIT, 2)):
        valid = [batch.number for batch in campaign.batches_with_valid(derived, other)]
        found[~np.isin([run.batch for run in runs], valid), columns] = np.nan
    return found


def unit_points(runs: Sequence[Run], space: ParameterSpace) -> Floats:
    natural = np.array([space.site(run.inputs) for run in runs], dtype=float)
    return space.points(natural.reshape(len(runs), len(space.varied)))


def unexplored(campaign: Campaign, *, finished: bool = False) -> Iterator[tuple[NewPart, int]]:
    """The parts of a changed space that need runs, and how many: by those chosen, or `finished`."""
    history, left_out = campaign.history, ("excluded", "pending" if finished else "")
    if history.changed:
        runs = history.inside([run for run in campaign.ledger.runs if run.status not in left_out])
        yield from history.lacking(unit_points(runs, campaign.settings.space))


def _notes(campaign: Campaign, inside: int, excused: int) -> Iterator[Caution]:
    if excused:
        yield Caution(
            f"{count(excused, 'run')} seem to have failed through an outage or a bad host, so they "
            "do not count against their inputs. `resume --retry-failed` tries them again.",
            serious=False,
        )
    for part, more in itertools.islice(unexplored(campaign, finished=True), 1):
        new = f"{percent(part.share)} of it is new, and" if part.earlier else "it"
        yield Caution(
            f"The space has changed: {new} needs {count(more, 'more run')} before the answers can "
            "be trusted. The next batches go there first; if the campaign has finished, raise "
            "`design.batches` or the budget.",
            serious=True,
        )
    if outside := len(campaign.ledger.with_status("done")) - inside:
        yield Caution(
            f"Today's ranges and constraints leave out {count(outside, 'run')} of the store, so "
            "the surrogate does too.",
            serious=False,
        )
