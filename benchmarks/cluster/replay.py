"""The 2-d toy's campaign in memory, under the HetGP: the real planner, with no store."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from benchmarks.common import CONFIGS
from benchmarks.problems import PROBLEMS
from campaign.config import load_settings
from campaign.planning import emulator_of
from campaign.problems import toy2d
from campaign.state import Campaign, open_campaign
from campaign.store import Run

_TEST = np.stack(np.meshgrid(*[(np.arange(30) + 0.5) / 30] * 2), axis=-1).reshape(-1, 2)


def toy_campaign(seed: int, *overrides: str) -> Campaign:
    never_written = Path(__file__).with_name("replay.h5")
    settings = load_settings(
        CONFIGS / "toy2d.yaml",
        store=never_written,
        overrides=[f"seed={seed}", "surrogate.model=hetgp", *overrides],
    )
    return open_campaign(settings, missing_ok=True)


def finish(runs: Iterable[Run]) -> None:
    for run in runs:
        run.status, run.outputs = "done", {"y": toy2d(**run.inputs, seed=run.seed)}


def rmspe(campaign: Campaign) -> float:
    """Against the true mean, on a 30 x 30 grid."""
    errors = emulator_of(campaign).output().model.predict(_TEST).mean - PROBLEMS["toy2d"].mean(
        _TEST
    )
    return float(np.sqrt(np.mean(errors**2)))
