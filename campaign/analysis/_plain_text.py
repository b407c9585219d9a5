"""A sensitivity summary as tables for a terminal or a job log."""

from collections.abc import Iterator, Sequence

from campaign._wording import count, listing, number, percent, printable
from campaign.analysis._summaries import Summary

_INDICES = {"first_order": "first order S", "total": "total T", "interaction": "T - S"}


def sensitivity_text(summary: Summary) -> str:
    quiet, loud = (number(sd, digits=2) for sd in summary["noise_sd_range"])
    blocks = [
        _heading(summary),
        _indices("Mean", summary["mean"]),
        _pairs(summary["mean"].get("pairs", {})),
        _indices("Noise", summary["noise"]),
        [
            f"Share of the variance of runs that is noise: {_cell(summary['noise_share']).strip()}",
            f"Standard deviation of one run: {quiet} to {loud} over 90% of the input space",
        ],
        _validation(summary["validation"]),
    ]
    return printable("\n\n".join(filter(None, ("\n".join(block) for block in blocks))))


def _heading(summary: Summary) -> Iterator[str]:
    runs, sites = count(summary["runs"], "run"), count(summary["sites"], "site")
    yield f"Sobol indices of {summary['response']}, from {runs} at {sites}"
    if summary["fixed"]:
        yield "Held: " + listing([f"{name} = {at:g}" for name, at in summary["fixed"].items()])
    if summary["bootstrap"]:
        yield f"In brackets, 95% intervals from {count(summary['bootstrap'], 'bootstrap refit')}"


def _indices(title: str, process: Summary) -> list[str]:
    positive = process.get("interaction_positive")
    rows = [[title, *(f" {name}" for name in _INDICES.values()), "T - S > 0" if positive else ""]]
    for name in sorted(process["total"], key=lambda name: -process["total"][name]["estimate"]):
        cells = (_cell(process[key][name]) for key in _INDICES)
        rows.append([f"  {name}", *cells, f"{positive[name]:.2f}" if positive else ""])
    return _aligned(rows)


def _pairs(pairs: Summary) -> list[str]:
    strongest = sorted(pairs, key=lambda name: -pairs[name]["estimate"])[:5]
    rows = [
        [f"  {name}", _cell(pairs[name])] for name in strongest if pairs[name]["estimate"] >= 0.001
    ]
    return _aligned([["Strongest pairs", " second order"], *rows]) if rows else []


def _validation(validation: Summary) -> list[str]:
    rows = [["Predicted", "runs", "RMSE", "expected", "score", "inside 95% interval"]]
    for key, title in (("leave_one_site_out", "with site left out"), ("forecasts", "beforehand")):
        if scores := validation[key]:
            errors = (number(scores[name]) for name in ("rmse", "expected_rmse", "score"))
            rows.append([f"  {title}", str(scores["runs"]), *errors, percent(scores["coverage"])])
    return _aligned(rows)


def _cell(index: Summary) -> str:
    limits = "" if index["low"] is None else f" [{index['low']:.3f}, {index['high']:.3f}]"
    return f"{index['estimate']: .3f}{limits}"


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
