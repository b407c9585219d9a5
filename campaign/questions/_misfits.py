"""How the calibrated model fits one output's measurements, and where it does not."""

from typing import Any

import numpy as np

from campaign.calibration import Matched, Observed, Replica
from campaign.common import Floats, count, number, percent
from campaign.outputs import LEVEL, Scale, central, estimate_text

_NAMED = 3  # stretches of misfit, in a warning


def fit_summary(seen: Observed, fit: Replica) -> dict[str, Any]:
    """A lone measurement has numbers where several have lists."""
    lone = len(seen.values) == 1 and seen.times is None
    which = 0 if lone else slice(None)
    band = central(fit.measured[:, which])
    summary = {
        "observed": seen.values[which].tolist(),
        "sd": None if seen.sds is None else seen.sds[which].tolist(),
        **band.as_json(),
        "inside": float(np.mean((band.low <= seen.values) & (seen.values <= band.high))),
        "learned": {name: central(draws).as_json() for name, draws in fit.unknowns.items()},
    }
    if seen.times is None:
        return summary
    times = [seen.when(t) if seen.dated else t for t in seen.times.tolist()]
    return summary | {"times": times, "misfits": _stretches(seen, fit, times)}


def _stretches(seen: Observed, fit: Replica, times: list[Any]) -> list[dict[str, Any]]:
    """Those in which the discrepancy is surely on one side, the plainest first."""
    if (gaps := fit.discrepancy) is None:
        return []
    above, below = ((side * gaps > 0).mean(axis=0) > (1 + LEVEL) / 2 for side in (1, -1))
    sides: Floats = 1.0 * above - below
    found = []
    for rows in np.split(np.arange(len(sides)), np.flatnonzero(np.diff(sides)) + 1):
        if sides[rows[0]]:
            stretch = {
                "from": times[rows[0]],
                "to": times[rows[-1]],
                "rows": len(rows),
                "model": float(np.median(fit.runs[:, rows].mean(axis=1))),
                "observed": float(seen.values[rows].mean()),
                "discrepancy": central(gaps[:, rows].mean(axis=1)).as_json(),
            }
            found.append(
                (np.abs(gaps.mean(axis=0) / gaps.std(axis=0).clip(1e-300))[rows].sum(), stretch)
            )
    return [stretch for _, stretch in sorted(found, key=lambda pair: -pair[0])]


def misfit_warning(name: str, summary: dict[str, Any]) -> str | None:
    if not (misfits := summary.get("misfits")):
        return None

    def worded(m: dict[str, Any]) -> str:
        first, last = (t if isinstance(t, str) else f"{t:.10g}" for t in (m["from"], m["to"]))
        side = "low" if m["discrepancy"]["estimate"] > 0 else "high"
        when = f"at {first}" if first == last else f"from {first} to {last}"
        return f"too {side} {when} ({number(m['model'])} against {number(m['observed'])})"

    share = sum(m["rows"] for m in misfits) / len(summary["times"])
    return (
        f"The model misfits {name} at {percent(share)} of its times. It is "
        f"{'; '.join(map(worded, misfits[:_NAMED]))}. The intervals allow for that, but the inputs "
        "may then be making up for what the model lacks."
    )


def fit_text(matched: Matched, summary: dict[str, Any]) -> str:
    if isinstance(summary["observed"], float):
        low, high = matched.meaning.limits
        scale = Scale("", low=min(low, summary["low"]), high=max(high, summary["high"]))
        return f"{estimate_text(summary, scale)}; observed {summary['observed']:g}"
    learned = (
        f"; the {name} is {estimate_text(estimate, Scale('', log=True, low=0))}"
        for name, estimate in summary["learned"].items()
    )
    return (
        f"{percent(summary['inside'])} of the {count(len(matched), 'measurement')} are inside "
        f"their 95% intervals{''.join(learned)}"
    )
