"""What is printed. Within a question, every study has the same weight."""

from collections.abc import Iterable, Iterator

import numpy as np

from benchmarks.common import print_table
from benchmarks.trust._cache import Record


def print_studies(records: list[Record], by_trait: bool) -> None:
    names = list(dict.fromkeys(name for record in records for name in _scores(record)))
    header = "interval", "studies", "hold the truth", "±", "miss by a width"
    print_table(
        [*header, "and no serious warning", "and no warning at all"],
        (_interval_row(name, records) for name in names),
    )
    print_table(["measure", "value"], _measures(records).items())
    print_table(["step", "studies", "mean CPU seconds", "most", "exceptions"], _steps(records))
    if by_trait:
        print_table(["trait", *_measures(records), *names], _trait_rows(records, names))
    if raised := [
        (record["seed"], step, " ".join(part["raised"].split())[:200])
        for record in records
        for step, part in ({"design or fit": record} | record["answers"]).items()
        if "raised" in part
    ]:
        print_table(["seed", "step", "exception"], raised)


def print_simulators(results: dict[str, list[Record]]) -> None:
    """Medians over the designs."""
    rows = []
    for name, records in results.items():
        fits = [
            r | {"ratio": r["claimed"] / (r["error"] or np.nan)} for r in records if "error" in r
        ]
        keys = "error", "claimed", "ratio", "plain", "botorch", "fit_seconds"
        medians = [_median(r[key] for r in fits if key in r) for key in keys]
        rows.append([name, *medians, "; ".join(r["raised"] for r in records if "raised" in r) or 0])
    header = "simulator", "true error", "claimed", "claimed / true", "plain", "BoTorch"
    print_table([*header, "CPU seconds to fit", "exceptions"], rows)


def _scores(record: Record) -> Record:
    return {k: v for answer in record["answers"].values() for k, v in answer["scores"].items()}


def _warned(record: Record) -> bool | None:
    """Whether the study had a serious warning, or None if no question that gives them was asked."""
    given = [a["serious"] for a in record["answers"].values() if a["serious"] is not None]
    return any(given) if given else None


def _share(values: Iterable[float]) -> str:
    return f"{np.mean(found):.1%}" if (found := list(values)) else "-"


def _median(values: Iterable[float]) -> float | str:
    return float(np.median(found)) if (found := list(values)) else "-"


def _interval_row(name: str, records: list[Record]) -> list[object]:
    asked = [(record, _scores(record)[name]) for record in records if name in _scores(record)]
    held = [score["held"] for _, score in asked]
    return [
        name,
        len(asked),
        _share(held),
        f"{np.std(held) / np.sqrt(len(held)):.1%}",
        _share(s["far"] for _, s in asked),
        _share(s["far"] * (not _warned(r)) for r, s in asked if _warned(r) is not None),
        _share(s["far"] * (not _warned(r) and not r["warnings"]) for r, s in asked),
    ]


def _measures(records: list[Record]) -> dict[str, object]:
    """Errors under a thousandth of the spread count as equal."""
    mapped = [r for r in records if "error" in r["answers"].get("predict", {})]
    rows = [
        np.array([r["answers"]["predict"]["error"], r["claimed"], r["plain"]]) / r["spread"]
        for r in mapped
    ]
    error, claimed, plain = np.maximum(np.reshape(rows, (-1, 3)), 1e-3).T
    told = [(r, warned) for r in records if (warned := _warned(r)) is not None]
    optima = [r["answers"].get("optimum", {}) for r in records]
    advice = [a for r in records if "feasible" in (a := r["answers"].get("decide", {}))]
    return {
        "studies": len(records),
        "conditions said to be met": _share(answer["chance_feasible"] for answer in advice),
        "and truly met": _share(answer["feasible"] for answer in advice),
        "error / spread": _median(error),
        "plain's": _median(plain),
        "error / plain's": _median(error / plain),
        "over 1.2 of plain's": _share(error > 1.2 * plain),
        "claimed / true": _median(claimed / error),
        "claim within 1.3": _share(np.abs(np.log(claimed / error)) <= np.log(1.3)),
        "claim too low": _share(1.3 * claimed < error),
        "regret / spread": _median(answer["regret"] for answer in optima if "regret" in answer),
        "sound but warned": _share(warned for r, warned in told if r["traits"]["sound"] == "yes"),
        "far and unwarned": _share(
            s["far"] * (not warned) for r, warned in told for s in _scores(r).values()
        ),
    }


def _steps(records: list[Record]) -> Iterator[list[object]]:
    steps = {
        step: [{"seconds": r[f"{step}_seconds"]} for r in records if "raised" not in r]
        for step in ("design", "fit")
    }
    steps["fit"] += [record for record in records if "raised" in record]
    for record in records:
        for name, answer in record["answers"].items():
            steps.setdefault(name, []).extend([answer] if answer["seconds"] else [])
    for name, parts in steps.items():
        seconds = [part["seconds"] for part in parts if "seconds" in part] or [0.0]
        raised = sum("raised" in part for part in parts)
        yield [name, len(parts), float(np.mean(seconds)), max(seconds), raised]


def _trait_rows(records: list[Record], names: list[str]) -> Iterator[list[object]]:
    for trait in records[0]["traits"]:
        for kind in sorted({record["traits"][trait] for record in records}):
            group = [record for record in records if record["traits"][trait] == kind]
            scores = [_scores(record) for record in group]
            held = [_share(s[name]["held"] for s in scores if name in s) for name in names]
            yield [f"{trait}: {kind}", *_measures(group).values(), *held]
