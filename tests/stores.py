"""Stores for the analyses to read, made by the real planner with no simulator process."""

import numpy as np
import yaml

from campaign.config import load_settings
from campaign.planning import enter_plan, next_plan
from campaign.state import edit_campaign
from campaign.store import Attempt, Run
from tests.support import command


def make_store(folder, parameters, simulate, *, batches=0, imported=False, pending=0, **settings):
    """`simulate(rng, **inputs)` gives y, or None for a failure. Returns the configuration."""
    config = folder / "study.yaml"
    settings = {
        "name": "study",
        "store": "study.h5",
        "parameters": parameters,
        "response": {"output": "y"},
        "design": {"initial": {"sites": 30, "replicates": 2}, "batch_size": 8, "batches": batches},
    } | settings
    config.write_text(yaml.safe_dump(settings, sort_keys=False))
    rng = np.random.default_rng(1)
    with edit_campaign(load_settings(config)) as campaign:
        ledger = campaign.ledger
        for batch in range(batches + 1):
            plan = next_plan(campaign)
            enter_plan(ledger, plan)
            for run in plan.runs[pending if batch == batches else 0 :]:
                _finish(run, simulate(rng, **run.inputs))
                run.imported = imported
                if not imported:
                    ledger.attempts.append(_attempt(run, rng))
    return config


def _finish(run: Run, y):
    run.status, run.outputs = ("failed", {}) if y is None else ("done", {"y": float(y)})


def _attempt(run: Run, rng):
    fault = (1, "exit", "<i>status 1</i>", "</pre><script>") if run.status == "failed" else (0,)
    return Attempt(run.id, 1, "node", 0.0, rng.uniform(4, 6) * 3600, *fault)


def import_runs(folder, config, **columns):
    """Writes a configuration, and imports columns of runs, in which NaN is an empty cell.

    A matrix is a series. Returns the configuration's path.
    """
    (path := folder / "study.yaml").write_text(config)
    flat = {}
    for name, values in columns.items():
        steps = enumerate(np.transpose(values)) if np.ndim(values) == 2 else ()
        flat |= {f"{name}[{step}]": column for step, column in steps} or {name: values}
    rows = [flat, *zip(*flat.values(), strict=True)]
    text = "".join(",".join("" if x != x else str(x) for x in row) + "\n" for row in rows)
    (folder / "runs.csv").write_text(text)
    command("import", path, folder / "runs.csv")
    return path


def holds(estimate, truth, width=np.inf):
    return estimate["low"] <= truth <= estimate["high"] <= estimate["low"] + width
