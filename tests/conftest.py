import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

from benchmarks.cluster.trial import COMMAND
from tests.forking import QuickTrial, run_command
from tests.stores import make_store
from tests.support import ROOT, require

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public data sets, which the repository does not hold."""
    folder = Path(os.environ.get("SMELTCAMPAIGN_DATA", ROOT.parent / "shared" / "data"))
    require(folder.is_dir(), "needs the public data sets: set SMELTCAMPAIGN_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def cli():
    """Runs the command in a process of its own, as a user would."""

    def run(*args, cwd=None, env=None):
        return run_command([COMMAND, *map(str, args)], os.environ | (env or {}), cwd)

    return run


@pytest.fixture
def trial(tmp_path):
    """A small campaign with a shell simulator. Whatever it started ends with the test."""
    made = QuickTrial(tmp_path / "a campaign")
    yield made
    made.kill(made.processes())


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    """The same campaign, finished by one worker with no mishap. Do not change it."""
    made = QuickTrial(tmp_path_factory.mktemp("unbroken"))
    made.output("run", "--workers", 1)
    made.export = made.output("export")
    return made


@pytest.fixture(scope="session")
def config(tmp_path_factory):
    """An unfinished campaign with failures, zeros, a tie, and log and integer inputs."""

    def simulate(rng, rate, size, flow, idle, **_):
        if rng.random() < 0.05:
            return None
        log_y = -100 * rate + 0.1 * np.log(flow) + 0.05 * size + rng.normal(0, 0.02 + 0.1 * idle)
        return np.exp(log_y) if log_y > -2.6 else 0.0

    parameters = {
        "rate": {"range": [0.005, 0.03], "default": 0.015, "label": "death rate"},
        "size": {"range": [1, 6], "type": "integer", "default": 3},
        "flow": {"range": [0.01, 100], "scale": "log"},
        "idle": {"range": [0, 1]},
        "twice": {"expression": "2 * rate"},
    }
    return make_store(
        tmp_path_factory.mktemp("study"),
        parameters,
        simulate,
        batches=3,
        pending=2,
        description="A re-implementation, <not> the original.",
        response={"output": "y", "transform": "log"},
    )
