"""Runs the analyses, and assembles their words and figures into one HTML file."""

import base64
import importlib.metadata
import itertools
import re
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import jinja2
from markupsafe import Markup, escape

from campaign.common import Floats, count, counted, number, percent, step
from campaign.config import goal_name, held_values, settings_words
from campaign.gp import one_thread
from campaign.outputs import Emulator, Output
from campaign.planning import aim_of
from campaign.questions import Comparison, Map, held_for
from campaign.report._answer import SHOWN, Answer
from campaign.report._design import growth
from campaign.report._destination import Destination
from campaign.report._effects import index_figures, main_effects
from campaign.report._fidelity import of_fidelity
from campaign.report._findings import of_mean, of_noise, uneven
from campaign.report._goals import of_goal
from campaign.report._outputs import MOST_OUTPUTS, of_output, other_names
from campaign.report._response import response_distribution
from campaign.report._run_times import failures, run_times
from campaign.report._slices import slices
from campaign.report._style import CaptionedFigure, cells, house_style, render
from campaign.report._units import amount
from campaign.report._validation import checks
from campaign.state import Campaign, model_in_brief, why_finished


@step("making the report")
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
) -> list[str]:
    """Returns the cautions at the top of the page.

    With no inputs `held`, any that dominate are, for the section on what they drown out.

    The other outputs have a section too, unless one `output` is named.
    """
    settings = campaign.settings
    fitted = emulator.output(output or settings.learned_output).analysable()
    fixed = held_for(settings, None, "map")
    mapped = partial(Map, emulator, bootstrap=bootstrap, workers=workers)
    with house_style(), one_thread():
        whole = mapped(fitted.name, fixed)
        answers = {"mean": of_mean(whole, piles=True)}
        order = _order(whole)
        figures = _figures(campaign, whole, order)
        maps = {"": whole} if order else {}
        if order and (held := held or _leaders_held(whole)):
            maps["held-"] = mapped(fitted.name, fixed | dict(held))
            answers["held-mean"] = of_mean(maps["held-"])
        for prefix, each in maps.items():
            answers[f"{prefix}noise"] = of_noise(fitted, each.sensitivity)
            figures |= _effects(prefix, each)

        goal = goal_name(settings.design.goal)
        askable = goal in ("calibrate", "tradeoff") or (order and goal != "map")
        if askable and output in (None, emulator.recipe.response):
            answers = {"goal": of_goal(aim_of(settings)(emulator), order)} | answers
        if scenarios is not None:
            answers["scenarios"] = of_goal(Comparison(emulator, scenarios, output), [])
        names = [] if output else other_names(emulator, fitted.name)
        others = [
            of_output(emulator, name, mapped, fixed, bootstrap)
            for name in counted("other outputs", names[:MOST_OUTPUTS])
        ]

        top = next(iter(answers.values()))
        answers = {key: _unsaid(each, top) for key, each in answers.items()}
        page = _template().render(
            answers=answers,
            figures=figures,
            others=[_unsaid(each, top) for each in others],
            one_input=whole.space.free.sum() == 1,
            unreported=names[MOST_OUTPUTS:],
            held=settings_words(fitted.parameters, held),
            **_facts(campaign, fitted, bootstrap),
        )
        sections = [*figures.values(), *(each.figures for each in (*answers.values(), *others))]
        for prefix, each in maps.items() if destination.figures else ():
            sections.append(list(index_figures(prefix, fitted, each.sensitivity)))
        destination.write(page, [drawn for section in sections for drawn in section])
    return [*top.warnings, *top.notes]


def _order(whole: Map) -> list[int]:
    """The columns from the strongest down; none if the runs can rank none."""
    if whole.output.constant:
        return []
    result = whole.sensitivity
    return [result.distribution.free[j] for j in result.order(result.mean)]


def _leaders_held(whole: Map) -> dict[str, float]:
    """One or two inputs that drown out at least two others, at their defaults; or nothing."""
    space, result = whole.parameters, whole.sensitivity
    exact = whole.output.name in whole.output.recipe.known
    if exact or not whole.output.checks.informative or result.unknown or result.shapley:
        return {}
    leaders, free = result.mean.fit.leaders()[0], result.distribution.free
    if len(leaders) > min(2, len(free) - 2):
        return {}
    return held_values(space, [space.varied[free[j]] for j in leaders])


def _figures(
    campaign: Campaign, whole: Map, order: Sequence[int]
) -> dict[str, list[CaptionedFigure]]:
    fitted, leader = whole.output, order[0] if order else int(whole.space.free.argmax())
    return {
        "slices": list(slices(whole, order, noise=uneven(whole.sensitivity))) if order else [],
        "response": [response_distribution(fitted)] if order else [],
        "checks": list(checks(fitted)) if order else [],
        "growth": list(growth(campaign, fitted)),
        "times": list(run_times(campaign.ledger, fitted.parameters, leader)),
    }


def _effects(prefix: str, question: Map) -> dict[str, list[CaptionedFigure]]:
    fitted, result = question.output, question.sensitivity
    kinds = ["mean", "noise"][: 1 + result.noisy] if result.order(result.mean) else []
    return {
        prefix + kind: [main_effects(prefix + kind, fitted, result, of_noise=kind == "noise")]
        for kind in kinds
    }


def _unsaid(answer: Answer, top: Answer) -> Answer:
    """Without the cautions that the top of the page gives, to which it points instead."""

    def new(texts: Sequence[str], said: Sequence[str]) -> Iterator[str]:
        return (text for text in texts if not any(old.endswith(text) for old in said))

    if answer is top:
        return answer
    warnings = list(new(answer.warnings, top.warnings))
    if len(warnings) < len(answer.warnings):
        warnings.append("Warnings at the top of the page apply here too.")
    return answer._replace(warnings=warnings, notes=list(new(answer.notes, top.notes)))


def _facts(campaign: Campaign, fitted: Output, draws: int) -> dict[str, Any]:
    ledger = campaign.ledger
    return {
        "fitted": fitted,
        "amount": partial(amount, fitted.scale),
        "draws": draws,
        "surrogate": model_in_brief(fitted.description),
        "settings": campaign.settings,
        "space": fitted.parameters,
        "statuses": Counter(run.status for run in ledger.runs),
        "imported": sum(run.imported for run in ledger.runs),
        "batches": len({run.batch for run in ledger.with_status("done")} - {0}),
        "unfinished": bool(ledger.attempts) and why_finished(campaign) is None,
        "failures": failures(ledger),
        "levels": of_fidelity(campaign, fitted),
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
    ids = (f"figure-{n}" for n in itertools.count(1))
    environment.globals |= {"SHOWN": SHOWN, "new_id": partial(next, ids)}
    environment.filters |= {"count": count, "number": number, "percent": percent}
    environment.filters |= {"svg": _data_uri, "cells": cells, "prose": _prose}
    return environment.get_template("page.html.j2")


def _prose(text: str) -> Markup:
    """With `code` set as code, and each interval in grey."""
    marked = re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text)))
    intervals = r"\[[-\d.e+%]+, [-\d.e+%]+\]|\(\d+\N{EN DASH}\d+%\)"
    return Markup(re.sub(intervals, r'<span class="limits">\g<0></span>', marked))


def _data_uri(drawn: CaptionedFigure) -> str:
    """An image of its own keeps each figure's styles and ids away from the others'."""
    return "data:image/svg+xml;base64," + base64.b64encode(render(drawn.figure, "svg")).decode()
