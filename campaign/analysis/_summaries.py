"""Results as plain dictionaries: what `--json` prints and what `Study` returns."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

from campaign.analysis._cautions import cautions
from campaign.analysis._fitted import Fitted
from campaign.analysis._inputs import to_natural
from campaign.analysis._intervals import Interval
from campaign.analysis._sensitivity import Process, Sensitivity
from campaign.analysis._validation import Predicted

Summary = dict[str, Any]


def sensitivity_summary(fitted: Fitted, result: Sensitivity, held: Mapping[str, float]) -> Summary:
    space, free = fitted.space, result.distribution.free
    names = [space.varied[k] for k in free]

    def process(p: Process) -> Summary:
        summary = {
            "first_order": _named(p.first_order, names),
            "total": _named(p.total, names),
            "interaction": _named(p.interaction, names),
            "method": p.method,
            "average": float(p.fit.average),
            "variance": float(p.fit.variance),
            "main_effects": {
                space.varied[k]: {"at": to_natural(space, k, grid).tolist(), **_limits(effect)}
                for k, grid, effect in zip(free, result.grids, p.effects, strict=True)
            },
        }
        if len(p.pairs.estimate):
            summary["pairs"] = _named(p.pairs, [f"{a}:{b}" for a, b in combinations(names, 2)])
        if p.method == "monte-carlo" and result.refits:
            positive = (p.interaction.refits > 0).mean(axis=0)
            summary["interaction_positive"] = dict(zip(names, positive.tolist(), strict=True))
        return summary

    return {
        "response": fitted.response_label,
        "runs": len(fitted.y),
        "sites": len(fitted.model.sites),
        "bootstrap": result.refits,
        "fixed": dict(held),
        "mean": process(result.mean),
        "noise": process(result.noise),
        "noise_share": _limits(result.noise_share),
        "noise_sd_range": list(result.noise_sd_range),
        "validation": validation_summary(fitted),
    }


def validation_summary(fitted: Fitted) -> Summary:
    left_out, forecasts = fitted.left_out, fitted.forecasts
    return {
        "leave_one_site_out": {**_scores(left_out.runs), "explained": left_out.explained},
        "forecasts": _scores(forecasts.runs) if len(forecasts.runs) else None,
        "batches": [{"batch": number, **_scores(runs)} for number, _, runs in forecasts.groups()],
        "imspe": fitted.imspe,
        "unresolved": fitted.unresolved,
        "warnings": [caution.text for caution in cautions(fitted)],
    }


def _scores(predicted: Predicted) -> Summary:
    return {
        "runs": len(predicted),
        "rmse": predicted.rmse,
        "expected_rmse": predicted.expected_rmse,
        "score": predicted.score,
        "coverage": predicted.coverage(),
    }


def _limits(interval: Interval) -> Summary:
    """JSON has no NaN, so limits that were not computed are None."""
    known = not math.isnan(interval.low.sum())
    return {
        "estimate": interval.estimate.tolist(),
        "low": interval.low.tolist() if known else None,
        "high": interval.high.tolist() if known else None,
    }


def _named(interval: Interval, names: Sequence[str]) -> Summary:
    limits = _limits(interval)
    return {
        name: {key: values and values[i] for key, values in limits.items()}
        for i, name in enumerate(names)
    }
