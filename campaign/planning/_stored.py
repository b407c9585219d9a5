"""From a campaign's settings and ledger to the arrays that a planner and an emulator take."""

import itertools
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from campaign.common import Floats, count, percent
from campaign.config import ParameterSpace
from campaign.design import Search
from campaign.outputs import Caution, Emulator, Recipe, Results
from campaign.planning._planner import Planner
from campaign.questions import goal_question
from campaign.state import Campaign, Derived, NewPart, unusable_outputs
from campaign.store import Run


def planner_of(campaign: Campaign) -> Planner:
    design = campaign.settings.design
    search = Search(design.strategy, design.backtrack, design.min_gain, design.starts)
    return Planner(emulator_of(campaign), partial(goal_question, campaign.settings), search)


def emulator_of(campaign: Campaign) -> Emulator:
    """Of the runs that have ended, but for those that are excluded or outside today's space."""
    settings, ledger = campaign.settings, campaign.ledger
    response, surrogate = settings.response.output, settings.surrogate
    recipe = Recipe(
        settings.space,
        response,
        settings.meanings,
        surrogate.model,
        surrogate.kernel,
        abs(settings.seed),
        str(settings.store),
    )
    runs = campaign.history.inside([r for r in ledger.runs if r.status in ("done", "failed")])
    failed, none = np.array([run.status == "failed" for run in runs], dtype=bool), np.empty(0)
    results = Results(
        unit_points(runs, settings.space),
        {
            name: np.where(failed, np.nan, values)
            for name, values in campaign.output_columns(runs).items()
        },
        failed,
        np.array([run.id for run in runs], dtype=np.int64),
        np.array([run.batch for run in runs], dtype=np.int64),
        {response: _forecasts(campaign, runs)},
        {
            name: [run.series.get(name, none) if run.status == "done" else none for run in runs]
            for name in ledger.series_names
        },
        list(_notes(campaign, int((~failed).sum()))),
        unusable_outputs(ledger, settings),
    )
    return Emulator(recipe, results, ledger.warm_start)


def _forecasts(campaign: Campaign, runs: Sequence[Run]) -> Floats:
    """Only forecasts by today's kind of model can tell how far to believe it."""
    found = np.reshape(
        [(r.expected_mean, r.expected_variance, r.own_variance) for r in runs], (-1, 3)
    )
    for derived, columns in ((Derived.FORECASTS, slice(None)), (Derived.FIT, 2)):
        valid = [batch.number for batch in campaign.batches_with_valid(derived)]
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


def _notes(campaign: Campaign, inside: int) -> Iterator[Caution]:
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
