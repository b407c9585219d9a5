"""Runs the analyses, and assembles their words and figures into one HTML file."""

import base64
import importlib.metadata
import time
from collections import Counter
from collections.abc import Mapping
from typing import Any

import jinja2
from threadpoolctl import threadpool_limits

from campaign._wording import count, number, percent
from campaign.analysis._cautions import cautions
from campaign.analysis._fitted import Fitted
from campaign.analysis._inputs import held_values, input_distribution
from campaign.analysis._sensitivity import Sensitivity, mean_indices
from campaign.analysis.report._attempts import failures, run_times
from campaign.analysis.report._checks import checks
from campaign.analysis.report._destination import Destination
from campaign.analysis.report._effects import Subject, index_boxes, main_effects
from campaign.analysis.report._findings import findings, headline, held_finding
from campaign.analysis.report._growth import growth
from campaign.analysis.report._ranking import ranking, strongest_pairs
from campaign.analysis.report._slices import slices
from campaign.analysis.report._style import BLUE, VERMILION, Plate, house_style, render
from campaign.planning._budget import why_finished


def write_report(
    fitted: Fitted,
    destination: Destination,
    *,
    bootstrap: int,
    held: Mapping[str, float],
    workers: int | None,
) -> None:
    """With no inputs `held`, any that dominate are, for the section on what they drown out."""
    held = held or _leaders_held(fitted)
    holds = [{}, held] if held else [{}]
    results = fitted.sensitivity(holds, bootstrap=bootstrap, workers=workers)
    main = None if fitted.constant else results[0]
    rest = results[1] if main and held else None
    with house_style(), threadpool_limits(1):
        plates = _plates(fitted, main, rest)
        page = _template().render(
            plates=plates, **_words(fitted, main, rest, held), **_facts(fitted)
        )
        destination.write(page, [plate for section in plates.values() for plate in section])


def _leaders_held(fitted: Fitted) -> dict[str, float]:
    """One or two inputs that drown out at least two others, at their defaults; or nothing."""
    if not fitted.informative or len(fitted.space.varied) < 3:
        return {}
    with threadpool_limits(1):
        leaders, _ = mean_indices(fitted.model, input_distribution(fitted.space, {}))[0].leaders()
    if len(leaders) > min(2, len(fitted.space.varied) - 2):
        return {}
    return held_values(fitted.space, [fitted.space.varied[k] for k in leaders])


def _plates(
    fitted: Fitted, main: Sensitivity | None, rest: Sensitivity | None
) -> dict[str, list[Plate]]:
    """The figures of each section."""
    order = main.mean.fit.order.tolist() if main else [0]
    plates = {
        "slices": list(slices(fitted, order)) if main else [],
        "checks": list(checks(fitted)) if main else [],
        "growth": list(growth(fitted)),
        "times": list(run_times(fitted, order[0])),
    }
    for prefix, result in (("", main), ("held-", rest)):
        if result is None:
            continue
        mean = f"mean {fitted.response_label}"
        subjects = [Subject(f"{prefix}mean", mean, BLUE, result, result.mean)]
        if result.noisy:
            noise = "the variance of one run"
            subjects.append(Subject(f"{prefix}noise", noise, VERMILION, result, result.noise))
        drawings = (main_effects, index_boxes) if len(result.grids) > 1 else (main_effects,)
        for subject in subjects:
            plates[subject.key] = [draw(fitted.space, subject) for draw in drawings]
    return plates


def _words(
    fitted: Fitted, main: Sensitivity | None, rest: Sensitivity | None, held: Mapping[str, float]
) -> dict[str, Any]:
    words: dict[str, Any] = {
        "headline": headline(fitted, main),
        "cautions": cautions(fitted),
        "findings": list(findings(fitted, main)) if main else [],
        "main": main,
        "rest": rest,
        "held": held,
        "rows": lambda result, process: ranking(fitted.space, result, process),
        "pairs": lambda result: strongest_pairs(fitted.space, result),
    }
    if rest and len(rest.grids) > 1:
        words["findings"].append(held_finding(fitted, rest, held))
    return words


def _facts(fitted: Fitted) -> dict[str, Any]:
    campaign = fitted.campaign
    ledger = campaign.ledger
    return {
        "fitted": fitted,
        "settings": campaign.settings,
        "space": fitted.space,
        "statuses": Counter(run.status for run in ledger.runs),
        "imported": sum(run.imported for run in ledger.runs),
        "batches": len({run.batch for run in ledger.with_status("done")} - {0}),
        "unfinished": bool(ledger.attempts) and why_finished(campaign) is None,
        "failures": failures(ledger),
        "version": importlib.metadata.version("smeltcampaign"),
        "date": time.strftime("%Y-%m-%d %H:%M %Z"),
    }


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("campaign.analysis.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"count": count, "number": number, "percent": percent, "svg": _data_uri}
    return environment.get_template("page.html.j2")


def _data_uri(plate: Plate) -> str:
    """An image of its own keeps each figure's styles and ids away from the others'."""
    return "data:image/svg+xml;base64," + base64.b64encode(render(plate.figure, "svg")).decode()
