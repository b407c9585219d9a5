"""Sensitivity indices as the dictionary that `--json` prints, and as tables for a terminal."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

from campaign.common import count, error_in_scale, listing, number, percent, printable
from campaign.outputs import Interval, Output, validation_summary
from campaign.questions._inputs import value_text
from campaign.sensitivity import Sensitivity, SurfaceSensitivity

Summary = dict[str, Any]
_INDICES = {"first_order": "first order S", "total": "total T", "interaction": "T - S"}


def sensitivity_summary(fitted: Output, result: Sensitivity) -> Summary:
    space, free = fitted.parameters, result.distribution.free
    names = [space.varied[k] for k in free]

    unknown = {names[j] for j in result.unknown}

    def named(index: Interval, groups: Sequence[Sequence[str]]) -> Summary:
        limits = index.as_json()
        return {
            ":".join(group): {
                key: None if values is None or unknown & {*group} else values[i]
                for key, values in limits.items()
            }
            for i, group in enumerate(groups)
        }

    def process(p: SurfaceSensitivity) -> Summary:
        summary = {
            **{key: named(getattr(p, key), [[name] for name in names]) for key in _INDICES},
            "method": p.method,
            "average": float(p.fit.average),
            "variance": float(p.fit.variance),
            "main_effects": {
                name: {"at": space.values(name, space.inputs[k].decode(grid)).tolist()}
                | (dict.fromkeys(effect.as_json()) if name in unknown else effect.as_json())
                for name, k, grid, effect in zip(names, free, result.grids, p.effects, strict=True)
            },
        }
        if members := {
            g: [space.varied[k] for k in own] for g, own in result.distribution.groups.items()
        }:
            summary["groups"] = dict(
                zip(members, named(p.groups, [*members.values()]).values(), strict=True)
            )
        if result.shapley:
            summary |= as_shapley(summary)
        elif len(p.pairs.estimate):
            summary["pairs"] = named(p.pairs, list(combinations(names, 2)))
        if p.method == "monte-carlo" and result.draws:
            positive = (p.interaction.draws > 0).mean(axis=0).tolist()
            summary["interaction_positive"] = {
                name: None if name in unknown else share
                for name, share in zip(names, positive, strict=True)
            }
        return summary

    return {
        "response": fitted.scale.label,
        "runs": len(fitted.y),
        "sites": len(fitted.model.sites),
        "bootstrap": result.draws,
        "mean": process(result.mean),
        "noise": process(result.noise),
        "noise_share": result.noise_share.as_json(),
        "noise_sd_range": list(result.noise_sd_range),
        "validation": validation_summary(fitted),
    }


def as_shapley(indices: Summary) -> Summary:
    """Moves the effects to their own key. Sobol indices mean nothing under constraints."""
    nothing = {name: dict.fromkeys(index) for name, index in indices["total"].items()}
    return {key: nothing for key in _INDICES if key in indices} | {"shapley": indices["total"]}


def sensitivity_text(summary: Summary) -> str:
    quiet, loud = (number(sd, digits=2) for sd in summary["noise_sd_range"])
    blocks = [
        heading(summary),
        index_table("Mean", summary["mean"]),
        _groups(summary["mean"]),
        _pairs({} if "shapley" in summary["mean"] else summary["mean"].get("pairs", {})),
        index_table("Noise", summary["noise"]),
        [
            f"Share of the variance of runs that is noise: {_cell(summary['noise_share']).strip()}",
            f"Standard deviation of one run: {quiet} to {loud} over 90% of the input space",
        ],
        _surrogate(summary["validation"]),
        _validation(summary["validation"]),
    ]
    return printable("\n\n".join(filter(None, ("\n".join(block) for block in blocks))))


def heading(summary: Summary) -> Iterator[str]:
    runs, sites = count(summary["runs"], "run"), count(summary["sites"], "site")
    kind = "Shapley effects on" if "shapley" in summary["mean"] else "Sobol indices of"
    yield f"{kind} {summary['response']}, from {runs} at {sites}"
    if "shapley" in summary["mean"] and "pairs" in summary["mean"]:
        yield "They are over the part of the space in which runs succeed"
    if summary["fixed"]:
        yield "Held: " + listing(
            [f"{name} = {value_text(at)}" for name, at in summary["fixed"].items()]
        )
    if summary["bootstrap"]:
        yield f"In brackets, 95% intervals from {count(summary['bootstrap'], 'posterior draw')}"


def index_table(title: str, process: Summary) -> list[str]:
    positive = process.get("interaction_positive")
    titles = {key: words for key, words in _INDICES.items() if key in process}
    titles = {"shapley": "Shapley effect"} if "shapley" in process else titles
    rows = [[title, *(f" {name}" for name in titles.values()), "T - S > 0" if positive else ""]]
    for name in _ranked(process.get("shapley") or process["total"]):
        cells = (_cell(process[key][name]) for key in titles)
        share = positive[name] if positive else None
        rows.append([f"  {name}", *cells, "" if share is None else f"{share:.2f}"])
    return aligned(rows)


def _ranked(indices: Summary) -> list[str]:
    """From the largest down, with the unknown ones last."""
    return sorted(indices, key=lambda name: -_size(indices[name]))


def _size(index: Summary) -> float:
    return -math.inf if index["estimate"] is None else float(index["estimate"])


def _groups(process: Summary) -> list[str]:
    groups = process.get("groups", {})
    kind = " total T" if "pairs" in process or "shapley" not in process else " Shapley effect"
    rows = [[f"  {name}", _cell(groups[name])] for name in _ranked(groups)]
    return aligned([["Groups", kind], *rows]) if rows else []


def _pairs(pairs: Summary) -> list[str]:
    strongest = [name for name in _ranked(pairs)[:5] if _size(pairs[name]) >= 0.001]
    rows = [[f"  {name}", _cell(pairs[name])] for name in strongest]
    return aligned([["Strongest pairs", " second order"], *rows]) if rows else []


def _surrogate(validation: Summary) -> list[str]:
    error = error_in_scale(validation["error"], validation["spread"])
    low, high = (number(end, digits=2) for end in validation["error_range"])
    return [
        f"Surrogate: {validation['model']}",
        f"Error of its mean: {error}; it may be from {low} to {high}",
    ]


def _validation(validation: Summary) -> list[str]:
    rows = [["Predicted", "runs", "RMSE", "expected", "score", "inside 95% interval"]]
    for key, title in (("leave_one_site_out", "with site left out"), ("forecasts", "beforehand")):
        if scores := validation[key]:
            errors = (number(scores[name]) for name in ("rmse", "expected_rmse", "score"))
            rows.append([f"  {title}", str(scores["runs"]), *errors, percent(scores["coverage"])])
    return aligned(rows)


def _cell(index: Summary) -> str:
    if index["estimate"] is None:
        return " unknown"
    limits = "" if index["low"] is None else f" [{index['low']:.3f}, {index['high']:.3f}]"
    return f"{index['estimate']: .3f}{limits}"


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
