import itertools
import json
import threading

import pytest

from campaign.config import load_settings
from campaign.simulator import open_simulator

Y = {"y": {"pattern": r"y\s*=\s*(\S+)"}}


@pytest.fixture
def configure(tmp_path):
    """Settings from the keys of a `simulator` section, with `beside` as files next to them."""

    def configure(*, parameters=None, beside=None, response=None, **simulator):
        for name, contents in (beside or {}).items():
            data = contents if isinstance(contents, bytes) else contents.encode()
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(data)
            (tmp_path / name).chmod(0o755 if data.startswith(b"#!") else 0o644)
        if script := simulator.pop("sh", None):
            simulator["command"] = ["sh", "-c", script]
        if "command" in simulator:
            simulator.setdefault("outputs", Y)
        document = {"parameters": parameters or {"x": {"range": [0, 1]}}, "simulator": simulator}
        if simulator.get("outputs"):
            document["response"] = {"output": next(iter(simulator["outputs"]))} | (response or {})
        (tmp_path / "c.yaml").write_text(json.dumps(document, indent=1))
        return load_settings(tmp_path / "c.yaml")

    return configure


@pytest.fixture
def run(tmp_path):
    """Makes an attempt in the next of the folders runs/0, runs/1 and so on."""
    numbers = itertools.count()

    def run(simulator, *, seed=7, timeout=60, cancelled=None, **values):
        folder = tmp_path / "runs" / str(next(numbers))
        folder.mkdir(parents=True)
        return simulator.run(
            simulator.settings.space.defaults() | values,
            seed=seed,
            run_id=3,
            folder=folder,
            timeout=timeout,
            cancelled=cancelled or threading.Event(),
        )

    return run


@pytest.fixture
def attempt(configure, run):
    """The outcome of one run at the defaults."""

    def attempt(*, timeout=60, cancelled=None, **keys):
        with open_simulator(configure(**keys)) as simulator:
            return run(simulator, timeout=timeout, cancelled=cancelled)

    return attempt
