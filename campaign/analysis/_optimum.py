"""The inputs with the best mean response."""

from dataclasses import replace
from typing import Any

import numpy as np

from campaign.analysis._fitted import Fitted
from campaign.analysis._inputs import choice_chances
from campaign.analysis._intervals import estimate_text, percentile_interval
from campaign.analysis._summaries import chances_text, value_text
from campaign.design import OptimumGoal
from campaign.gp import one_thread


def optimum_summary(fitted: Fitted, *, maximize: bool) -> dict[str, Any]:
    space, sign = fitted.space, 1 if maximize else -1
    with one_thread():
        goal = OptimumGoal(fitted.model, space, sign)
        points, draws = goal.contest
        mean = np.array(fitted.model.mean(points[:1])[0])
    winners = (sign * draws).argmax(axis=0)
    bests, natural = draws[winners, np.arange(len(winners))], fitted.response.natural
    places = percentile_interval(goal.best, points[winners])
    low, best, high = space.decode(np.array([places.low, goal.best, places.high])).tolist()
    ranges = {
        n: [a, b] for n, a, b in zip(space.varied, low, high, strict=True) if n not in space.choices
    }
    won = dict(zip(space.varied, space.decode(points[winners]).T, strict=True))
    choices = {name: choice_chances(space, name, won[name]) for name in space.choices}
    at_best = percentile_interval(mean, draws[0])
    # The best of a draw owes something to its roughness, so only the far limit is taken from that.
    far = percentile_interval(np.median(bests), bests)
    possible = replace(far, low=at_best.low) if maximize else replace(far, high=at_best.high)
    return {
        "output": fitted.response.output,
        "quantity": fitted.response.mean_label,
        "goal": "maximize" if maximize else "minimize",
        "inputs": {n: space.value(n, x) for n, x in zip(space.varied, best, strict=True)},
        "input_ranges": ranges,
        "choices": choices,
        "mean": at_best.through(fitted.support.clip).through(natural).as_json(),
        "best_possible": possible.through(fitted.support.clip).through(natural).as_json(),
        "error": goal.error,
    }


def place_words(summary: dict[str, Any]) -> dict[str, str]:
    words = {}
    for name, value in summary["inputs"].items():
        if chances := summary["choices"].get(name):
            words[name] = f"{value_text(value)} [chance of being best: {chances_text(chances)}]"
        else:
            low, high = summary["input_ranges"][name]
            words[name] = estimate_text({"estimate": value, "low": low, "high": high})
    return words


def optimum_text(summary: dict[str, Any]) -> str:
    most = "greatest" if summary["goal"] == "maximize" else "least"
    width = max(map(len, summary["inputs"]))
    return "\n".join(
        [
            f"The {summary['quantity']} is predicted to be {most} at",
            *(f"  {name:{width}}  {words}" for name, words in place_words(summary).items()),
            f"There it is {estimate_text(summary['mean'])}.",
            f"The {most} anywhere is {estimate_text(summary['best_possible'])}.",
            "In brackets, 95% intervals. Those of the inputs say where the true optimum may be.",
        ]
    )
