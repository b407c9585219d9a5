"""Runs the analyses, and assembles their words and figures into one HTML file."""

import base64
import importlib.metadata
import os
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2

from campaign.common import Floats, InputError, count, number, percent, printable, write_atomically
from campaign.config import Settings, goal_name, held_values, settings_words
from campaign.gp import one_thread
from campaign.outputs import (
    Emulator,
    Extreme,
    Output,
    cautions,
    extremes,
    fidelity_gaps,
    unknown_inputs,
)
from campaign.planning import aim_of
from campaign.questions import Comparison, Map
from campaign.report._design import growth
from campaign.report._effects import Subject, index_boxes, main_effects
from campaign.report._findings import extreme_finding, findings, headline, held_finding
from campaign.report._goal_figures import goal_figures
from campaign.report._outputs import other_names, other_outputs
from campaign.report._ranking import group_shares, ranking, strongest_pairs, unranked
from campaign.report._response import response_distribution
from campaign.report._run_times import failures, run_times
from campaign.report._slices import slices
from campaign.report._style import BLUE, VERMILION, CaptionedFigure, file_stem, house_style, render
from campaign.report._validation import checks
from campaign.sensitivity import Sensitivity, input_distribution, mean_indices
from campaign.state import Campaign, level_summary, why_finished
from campaign.tables import check_destination, deliver


@dataclass(frozen=True)
class Destination:
    """Where a report goes, checked before the time that it takes to build."""

    page: Path
    figures: Path | None
    figure_format: str

    @classmethod
    def checked(
        cls,
        campaign: Campaign,
        output: str,
        page: Path | None,
        figures: Path | None,
        figure_format: str,
    ) -> "Destination":
        """With no `page`, it goes beside the store."""
        settings = campaign.settings
        if figure_format not in ("pdf", "png"):
            raise InputError(f"the figures' format must be 'pdf' or 'png', not {figure_format!r}")
        page = page or _beside_store(campaign, output)
        check_destination(page, settings, page=True)
        if str(page) != "-" and (page.is_file() or not page.exists()):
            _check_folder(page.resolve().parent)
        if figures:
            _check_folder(figures)
        return cls(page, figures, figure_format)

    def write(self, html: str, figures: Sequence[CaptionedFigure]) -> None:
        deliver(printable(html), self.page)
        if self.figures:
            self.figures.mkdir(parents=True, exist_ok=True)
            for drawn in figures:
                path = self.figures / f"{drawn.name}.{self.figure_format}"
                write_atomically(path, render(drawn.figure, self.figure_format), sole_writer=False)


def _beside_store(campaign: Campaign, output: str) -> Path:
    """The page of an output other than the one that the campaign ran for has its name too."""
    store, setups = campaign.settings.store, campaign.ledger.setups
    if setups and Settings.from_json(setups[-1].settings).response.output != output:
        return store.with_name(f"{store.stem}-{file_stem(output)}.html")
    return store.with_suffix(".html")


def write_report(
    campaign: Campaign,
    emulator: Emulator,
    output: str | None,
    destination: Destination,
    *,
    bootstrap: int,
    held: Mapping[str, float],
    workers: int | None,
    scenarios: Floats | None = None,
) -> None:
    """With no inputs `held`, any that dominate are, for the section on what they drown out.

    The other outputs have a section too, unless one `output` is named.
    """
    fitted = emulator.output(output).analysable()
    held = held or _leaders_held(fitted)
    holds = [{}, held] if held else [{}]
    results = [
        Map(emulator, output, h, bootstrap=bootstrap, workers=workers).sensitivity for h in holds
    ]
    telling = [r if r.order(r.mean) and not fitted.constant else None for r in results]
    main, rest = telling[0], telling[1] if held else None
    with house_style(), one_thread():
        piles = extremes(fitted)
        figures, found = _figures(campaign, fitted, main, rest, piles), None
        several = goal_name(campaign.settings.design.goal) in ("calibrate", "tradeoff")
        if (main or several) and fitted.name == emulator.recipe.response:
            goal = aim_of(campaign.settings)(emulator)
            order = main.order(main.mean) if main else []
            found, figures["answer"] = goal.words(), goal_figures(goal, order)
        words = _words(fitted, main, rest, held, piles)
        words["goal_held"] = settings_words(
            fitted.parameters, held_values(fitted.parameters, campaign.settings.design.fix)
        )
        compared = None if scenarios is None else Comparison(emulator, scenarios, output)
        words["compared"] = compared and compared.words()
        figures["scenarios"] = goal_figures(compared, []) if compared else []
        others = [] if output else list(other_outputs(emulator, bootstrap, workers))
        figures["outputs"] = [drawn for other in others for drawn in other.figures]
        words |= {"others": others, "unreported": other_names(emulator)[len(others) :]}
        page = _template().render(
            figures=figures, answer=found, **words, **_facts(campaign, fitted)
        )
        destination.write(page, [drawn for section in figures.values() for drawn in section])


def _leaders_held(fitted: Output) -> dict[str, float]:
    """One or two inputs that drown out at least two others, at their defaults; or nothing."""
    space = fitted.parameters
    if (
        not fitted.checks.informative
        or unknown_inputs(space, fitted.sites)
        or len(space.studied) < 3
        or space.constraints
        or not fitted.domain.everywhere
    ):
        return {}
    with one_thread():
        leaders, _ = mean_indices(fitted.model, input_distribution(space, {}))[0].leaders()
    if len(leaders) > min(2, len(space.studied) - 2):
        return {}
    return held_values(space, [space.varied[k] for k in leaders])


def _figures(
    campaign: Campaign,
    fitted: Output,
    main: Sensitivity | None,
    rest: Sensitivity | None,
    piles: Sequence[Extreme],
) -> dict[str, list[CaptionedFigure]]:
    """The figures of each section."""
    order = main.order(main.mean) if main else [int(fitted.parameters.free.argmax())]
    figures = {
        "response": [response_distribution(fitted, piles)] if main else [],
        "slices": list(slices(fitted, order, piles)) if main else [],
        "checks": list(checks(fitted)) if main else [],
        "growth": list(growth(campaign, fitted)),
        "times": list(run_times(campaign.ledger, fitted.parameters, order[0])),
    }
    for prefix, result in (("", main), ("held-", rest)):
        if result is None:
            continue
        mean = f"mean {fitted.scale.label}"
        subjects = [Subject(f"{prefix}mean", mean, BLUE, result, result.mean)]
        if result.noisy:
            noise = "the variance of one run"
            subjects.append(Subject(f"{prefix}noise", noise, VERMILION, result, result.noise))
        drawings = (main_effects, index_boxes) if len(result.grids) > 1 else (main_effects,)
        for subject in subjects:
            figures[subject.key] = [draw(fitted.parameters, subject) for draw in drawings]
    return figures


def _words(
    fitted: Output,
    main: Sensitivity | None,
    rest: Sensitivity | None,
    held: Mapping[str, float],
    piles: Sequence[Extreme],
) -> dict[str, Any]:
    words: dict[str, Any] = {
        "headline": headline(fitted, main),
        "cautions": cautions(fitted),
        "findings": list(findings(fitted, main)) if main else [],
        "main": main,
        "groups": group_shares(main) if main else [],
        "rest": rest,
        "held": settings_words(fitted.parameters, held),
        "rows": lambda result, process: ranking(fitted.parameters, result, process),
        "unknown": lambda result: unranked(fitted.parameters, result),
        "pairs": lambda result: strongest_pairs(fitted.parameters, result),
    }
    if main:
        words["findings"] += [extreme_finding(pile, main.draws) for pile in piles]
    if rest and len(rest.grids) > 1 and not rest.unknown:
        words["findings"].append(held_finding(fitted, rest, held))
    return words


def _facts(campaign: Campaign, fitted: Output) -> dict[str, Any]:
    ledger = campaign.ledger
    return {
        "fitted": fitted,
        "settings": campaign.settings,
        "space": fitted.parameters,
        "statuses": Counter(run.status for run in ledger.runs),
        "imported": sum(run.imported for run in ledger.runs),
        "batches": len({run.batch for run in ledger.with_status("done")} - {0}),
        "unfinished": bool(ledger.attempts) and why_finished(campaign) is None,
        "failures": failures(ledger),
        "levels": level_summary(campaign, fidelity_gaps(fitted)),
        "version": importlib.metadata.version("smeltcampaign"),
        "date": time.strftime("%Y-%m-%d %H:%M %Z"),
    }


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("campaign.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"count": count, "number": number, "percent": percent, "svg": _data_uri}
    return environment.get_template("page.html.j2")


def _data_uri(drawn: CaptionedFigure) -> str:
    """An image of its own keeps each figure's styles and ids away from the others'."""
    return "data:image/svg+xml;base64," + base64.b64encode(render(drawn.figure, "svg")).decode()


def _check_folder(folder: Path) -> None:
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest}: this is a file, where the report needs a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{nearest}: cannot write in this folder; choose another for the report")
