"""Where the runs and the hours went, by fidelity, and how far each level is from the stated one."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from campaign.common import Floats, count, number, percent
from campaign.config import settings_words
from campaign.state._campaign import Campaign

GAPS = "|gaps"
"""The key in a ledger's warm start of the last fit's `fidelity_gaps`, so `status` needs no fit."""
_Level = tuple[float, ...]


def level_summary(campaign: Campaign, gaps: Floats | None = None) -> list[dict[str, Any]]:
    """The stated level first. A last row with no `fidelity` has any levels of few runs."""
    space, ledger, tally = campaign.settings.space, campaign.ledger, campaign.tally
    if not space.stated:
        return []
    from campaign.outputs import LEVELS_SHOWN  # here, so that `status` need not load SciPy

    names, stated = list(space.named(space.stated)), tuple(map(float, space.stated.values()))
    gaps = ledger.warm_start.get(GAPS, np.empty((0, 0))) if gaps is None else gaps
    known = {tuple(row[:-3]): row[-3:] for row in gaps.tolist()}
    sizes = [tally.sizes(run.id) for run in ledger.runs]
    commonest = Counter(size.level for size in sizes if size.level != stated)
    costs = {size.level: size.cost for size in sizes}
    cheap = sorted(dict(commonest.most_common(LEVELS_SHOWN)), key=lambda level: -costs[level])
    shown: list[_Level | None] = [stated, *cheap, *[None] * (len(commonest) > len(cheap))]
    places = [size.level if size.level in shown else None for size in sizes]
    done = Counter(places[run.id] for run in ledger.runs if run.status == "done")
    seconds: defaultdict[_Level | None, float] = defaultdict(float)
    for attempt in ledger.attempts:
        seconds[places[attempt.run]] += attempt.seconds
    total, hours = sum(seconds.values()), tally.spending().seconds / 3600

    def row(level: _Level | None) -> dict[str, Any]:
        values, gap = dict(zip(names, level or (), strict=False)), known.get(level or ())
        return {
            "fidelity": {name: space.value(name, x) for name, x in values.items()} or None,
            "label": settings_words(space, values) if values else "other values",
            "runs": done[level],
            "core_hours": total and hours * seconds[level] / total,
            "gap": gap and dict(zip(("estimate", "low", "high"), gap, strict=True)),
        }

    return list(map(row, shown))


def level_lines(levels: Sequence[dict[str, Any]]) -> Iterator[str]:
    total = sum(level["core_hours"] for level in levels)
    for level in levels:
        text = f"{level['label']}: {count(level['runs'], 'run')}"
        if total:
            text += f", {percent(level['core_hours'] / total)} of the hours"
        if level is levels[0]:
            text += "; answers are for this"
        elif gap := level["gap"]:
            estimate, low, high = (number(value, digits=2) for value in gap.values())
            text += f"; its mean is typically off by {estimate} ({low} to {high})"
        yield text
