import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

from benchmarks.cluster.trial import Trial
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
    """Runs the installed command, as a user would."""

    def run(*args, cwd=None, env=None):
        return subprocess.run(
            [Path(sys.executable).with_name("smeltcampaign"), *map(str, args)],
            cwd=cwd,
            env={**os.environ, **(env or {})},
            capture_output=True,
            text=True,
            timeout=240,
            check=False,
        )

    return run


@pytest.fixture
def trial(tmp_path):
    """A small campaign with a shell simulator. Whatever it started ends with the test."""
    made = Trial(tmp_path / "a campaign")
    yield made
    made.kill(made.processes())


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    """The same campaign, finished by one worker with no mishap. Do not change it."""
    made = Trial(tmp_path_factory.mktemp("unbroken"))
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
