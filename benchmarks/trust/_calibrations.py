"""The record of one calibration to field data, and the table of many."""

import csv
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import yaml

import campaign
from benchmarks.common import print_table
from benchmarks.trust._cache import Record
from benchmarks.trust._field import ODDS, Field
from benchmarks.trust._inputs import Floats, Rng
from benchmarks.trust._product import command

_BATCHES = 2  # of an aimed design, which has as many runs in all as a filled one


def judge_calibration(seed: int, old: Record, **traits: str) -> Record:
    """The hidden inputs come from the prior, so a right posterior holds them 95% of the time."""
    if old:
        return old
    field, began = Field(seed, **traits), time.process_time()
    record: Record = {"seed": seed, "traits": field.traits}
    with tempfile.TemporaryDirectory() as folder:
        try:
            study = study_of(field, Path(folder), np.random.default_rng(seed))
            answer, forecast = study.calibrate(), study.predict({}, output="y", calibrated=True)
            plain = field.observation() | {"file": Path(folder, "seen.csv"), "discrepancy": "none"}
            plain = study.calibrate({"y": plain})
        except Exception as error:
            return record | {"raised": f"{type(error).__name__}: {error}"}
    (low, high), (least, most) = (
        np.transpose([(e["low"], e["high"]) for e in a["inputs"].values()]) for a in (answer, plain)
    )
    misses = np.maximum(low - field.hidden, field.hidden - high)
    later = field.observed[field.held_out]
    band = [forecast[key][0, field.steps] for key in ("observed_low", "observed_high")]
    return record | {
        "held": float(np.mean(misses <= 0)),
        "far": float(np.mean(misses > high - low)),
        "plain": float(np.mean((least <= field.hidden) & (field.hidden <= most))),
        "wider": float(np.exp(np.log((high - low) / (most - least)).mean())),
        "held out": float(np.mean((band[0] <= later) & (later <= band[1]))) if len(later) else None,
        "misfit": float(bool(answer["outputs"]["y"]["misfits"]) or not answer["matches"]),
        "converged": float(answer["converged"]),
        "seconds": time.process_time() - began,
    }


def study_of(field: Field, folder: Path, rng: Rng, **keys: Any) -> Any:
    """With its runs imported. `keys` are more for the observation."""
    names, runs = [f"x{k}" for k in range(field.inputs)], 60 + 30 * field.inputs
    first = runs if field.traits["design"] == "filled" else runs // 2
    rows = np.column_stack([field.observed_times, field.observed])[~field.held_out]
    np.savetxt(folder / "seen.csv", rows, delimiter=",", header="t,seen", comments="")
    settings = {
        "parameters": {name: {"range": [0, 1]} for name in names},
        "response": {"output": "last"},
        "observations": {"y": field.observation() | {"file": "seen.csv"} | keys},
        "design": {"goal": "calibrate", "initial": {"sites": first, "replicates": 1}},
    }
    (config := folder / "study.yaml").write_text(yaml.safe_dump(settings, sort_keys=False))
    steps = [f"{name}[{k}]" for name in ("y", "y_time") for k in range(len(field.times))]

    def add(points: Floats) -> None:
        Y = np.array([field.run(x, rng) for x in points])
        table = np.column_stack([points, Y[:, -1], Y, np.tile(field.times, (len(Y), 1))])
        header = ",".join([*names, "last", *steps])
        np.savetxt(folder / "runs.csv", table, delimiter=",", header=header, comments="")
        command("import", config, folder / "runs.csv")

    add(rng.random((first, field.inputs)))
    for _ in range(_BATCHES * (first < runs)):
        command("suggest", config, "-n", (runs - first) // _BATCHES, "-o", folder / "next.csv")
        chosen = csv.DictReader((folder / "next.csv").read_text().splitlines())
        add(np.array([[float(row[name]) for name in names] for row in chosen]))
    return campaign.load(config)


def print_calibrations(records: list[Record], by_trait: bool) -> None:
    def row(label: str, group: list[Record]) -> list[object]:
        held = [r["held"] for r in group]
        shares = (
            f"{np.mean([r[key] for r in group if r[key] is not None] or [np.nan]):.1%}"
            for key in ("far", "held out", "misfit", "converged", "plain")
        )
        error = f"{np.mean(held):.1%} ± {100 * np.std(held) / np.sqrt(len(held)):.1f}"
        medians = (float(np.median([r[key] for r in group])) for key in ("wider", "seconds"))
        return [label, len(group), error, *shares, *medians]

    rows, done = [], [r for r in records if "raised" not in r]
    for model in ODDS["model"]:
        own = [r for r in done if r["traits"]["model"] == model]
        groups = {f"the model is {model}": own} | {
            f"and {trait}: {kind}": [r for r in own if r["traits"][trait] == kind]
            for trait, kinds in ODDS.items()
            for kind in kinds
            if by_trait and trait != "model"
        }
        rows += [row(label, group) for label, group in groups.items() if group]
    header = "calibrations", "studies", "hold an input", "miss by a width", "hold held-out data"
    plain = "hold an input with no discrepancy", "width over that with none"
    print_table([*header, "say it misfits", "converged", *plain, "CPU seconds"], rows)
    if raised := [(r["seed"], r["raised"][:200]) for r in records if "raised" in r]:
        print_table(["seed", "exception"], raised)
