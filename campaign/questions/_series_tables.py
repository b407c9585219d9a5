"""The sensitivity of a series, as the dictionary that `--json` prints and as text."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from campaign.calibration import Calibrated
from campaign.common import Floats, InputError, count, printable
from campaign.outputs import Interval, Series
from campaign.questions._index_tables import aligned, as_shapley, heading, index_table
from campaign.questions._question import with_doubts
from campaign.sensitivity import series_sensitivity

_SHOWN_STEPS = 12


def series_summary(
    series: Series,
    held: Mapping[str, float],
    bootstrap: int,
    method: str = "exact",
    posterior: Calibrated | None = None,
) -> dict[str, Any]:
    """What `sensitivity --json` prints."""
    if method != "exact":
        raise InputError(f"a series has the method 'exact' alone, not {method!r}")
    if posterior:
        series = copy.copy(series)
        series.space = series.space.following(posterior.following(series.space.columns(held)))
    found, space = series_sensitivity(series, held, bootstrap), series.space
    held = space.named(space.stated) | dict(held)

    def named(index: Interval) -> dict[str, Any]:
        limits = {"estimate": index.estimate, "low": index.low, "high": index.high}
        indices = {
            kind: {
                name: {key: _listed(values[i, j]) for key, values in limits.items()}
                for j, name in enumerate(found.names)
            }
            for i, kind in enumerate(("first_order", "total"))
        }
        return indices | (as_shapley(indices) if space.joint else {})

    summary = {
        "response": series.scale.label,
        "runs": len(series.runs),
        "sites": len(series.sites),
        "bootstrap": bootstrap,
        "fixed": {name: space.value(name, value) for name, value in held.items()},
        "steps": series.length,
        "mean": named(found.overall),
        "by_step": named(found.by_step)
        | {"average": _listed(found.average), "sd": _listed(found.sd)},
        "validation": {
            "explained": series.explained,
            "warnings": [caution.text for caution in series.cautions()],
        },
    }
    return with_doubts(summary, posterior)


def _listed(values: Floats) -> Any:
    """JSON has no NaN."""
    return np.where(np.isnan(values), np.array(None), values).tolist()


def series_text(summary: dict[str, Any]) -> str:
    by_step, length = summary["by_step"], summary["steps"]
    kind = "shapley" if "shapley" in by_step else "total"
    rows = [["Step", "average", *by_step[kind]]]
    for step in np.unique(
        np.linspace(0, length - 1, min(length, _SHOWN_STEPS)).round().astype(int)
    ):
        shares = (index["estimate"][step] for index in by_step[kind].values())
        average = by_step["average"][step]
        cells = ("unknown" if share is None else f"{share:.3f}" for share in shares)
        rows.append([f"  {step}", "unknown" if average is None else f"{average:.4g}", *cells])
    which = "Each step" if length <= _SHOWN_STEPS else "Some steps"
    curves = count(len(summary["validation"]["explained"]), "curve")
    blocks = [
        [*heading(summary), f"The surrogate follows its {count(length, 'step')} with {curves}"],
        index_table("Overall", summary["mean"]),
        [
            f"{which}, with each input's {kind} index; --json has all, with intervals",
            *aligned(rows),
        ],
    ]
    return printable("\n\n".join(map("\n".join, blocks)))
