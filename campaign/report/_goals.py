"""The answer to a campaign's goal, or to a comparison, with a sentence on how far to trust it."""

from collections.abc import Sequence

import numpy as np

from campaign.common import count, listing, percent, step
from campaign.config import settings_words
from campaign.questions import Calibration, Decision, Optimum, Question, Threshold, Tradeoff
from campaign.report._answer import SHOWN, Answer, TextTable
from campaign.report._findings import GEOMETRIC
from campaign.report._goal_figures import goal_figures
from campaign.report._units import amount


@step("answering the question")
def of_goal(question: Question, order: Sequence[int]) -> Answer:
    """`order` ranks the columns. The warnings are the question's own, as its command gives them."""
    words, found, space = question.words(), question.answer, question.parameters
    assert words
    held = settings_words(space, question.held)
    # The text of these says how to read the table, which is their answer.
    tabled = bool(words.table) or isinstance(question, Calibration)
    text, legend = ("", words.text) if tabled else (words.text, "")
    if words.table:
        head, *rows = words.table
        shown = np.linspace(0, len(rows) - 1, SHOWN).round().astype(int)
    else:
        head, names = ["Input", words.title], [space.varied[k] for k in order] + [*words.rows]
        cells = {name: words.rows[name] for name in names if name in words.rows}
        if isinstance(question, Calibration):
            cells = dict(sorted(words.rows.items(), key=lambda row: row[0] in question.uninformed))
        elif isinstance(question, Threshold):
            cells = dict(sorted(cells.items(), key=lambda row: not found["crossings"][row[0]]))
        rows = [[_named(space.label(name), name), cell] for name, cell in cells.items()]
        shown = np.arange(SHOWN)
    # A front is thinned, to show its whole length. Every scenario was asked for.
    folded = len(rows) > SHOWN + 2 and "scenarios" not in found
    more = [row for k, row in enumerate(rows) if folded and k not in shown]
    return Answer(
        words.headline,
        (text + f" All of this is with {held}." * bool(held)).strip(),
        _trust(question),
        [w.removeprefix(f"{words.headline}. ") for w in found["warnings"]],
        found.get("notes", ()),
        table=TextTable(head, [row for row in rows if row not in more], more),
        legend=legend + GEOMETRIC * ("geometric" in words.headline + words.text),
        figures=goal_figures(question, order),
    )


def _named(label: str, name: str) -> str:
    return name if label == name else f"{label} `{name}`"


def _trust(question: Question) -> str:
    """Each question has its own measure of error, which is the one that `status` follows."""
    match question:
        case Threshold():
            return (
                f"These runs are expected to put {percent(question.error)} of the input space on "
                f"the wrong side of {question.value:g}."
            )
        case Decision() if not question.contest.feasible:
            return "This is not advice to follow, as it is expected to break a condition."
        case Tradeoff():
            return (
                f"These settings are expected to miss {percent(question.error)} of what the truly "
                "best compromises achieve; run the one that you choose before relying on it."
            )
        case Decision() | Optimum():
            short = amount(question.output.scale, question.error)
            gap = f"about {short} short of the true best" if question.error else "the true best"
            return f"This setting is expected to be {gap}; run it before relying on it."
        case Calibration():
            return _fit(question)
    return ""


def _fit(question: Calibration) -> str:
    if not question.found.matches:
        return "Do not use these values: they show only where the misfit is least."
    outputs = question.answer["outputs"]
    sizes = [np.size(each["observed"]) for each in outputs.values()]
    inside = round(np.dot(sizes, [each["inside"] for each in outputs.values()]))
    seen = f"{inside:,} of the {count(sum(sizes), 'measurement')}"
    seen = seen if sum(sizes) > 1 else "the measurement" if inside else "no measurement"
    own = percent(question.error)
    blur = f", and the surrogate's own error is {own} of the uncertainty"
    return (
        f"With these inputs, the 95% intervals of {listing([*outputs])} hold {seen}"
        f"{blur * (not any(f'error is {own}' in text for text in question.answer['warnings']))}."
    )
