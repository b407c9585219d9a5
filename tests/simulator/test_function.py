import os

import pytest

from campaign.simulator import open_simulator

MODEL = """
import os, random, sys, time

def moody(x, seed):
    print("seed", seed)
    if seed == 1: raise ValueError("no fish")
    if seed == 2: os.abort()
    if seed == 3: time.sleep(97)
    if seed == 4: sys.exit(0)
    if seed == 5: return float("nan")
    if seed == 6: return None
    if seed == 8: return {"z": 1}
    if seed == 9: os._exit(0)
    return random.random()

def pid(x, seed):
    return os.getpid()

def rich(n, mode, seed, folder, size):
    import numpy as np
    assert type(n) is int and mode == "fast" and os.path.isfile(folder + "/model.py")
    return {"n": np.float32(n), "years": np.array([1.0, size]), "other": object()}
"""


@pytest.fixture
def function(configure):
    return lambda name, **keys: open_simulator(
        configure(beside={"model.py": MODEL}, function=f"model:{name}", **keys)
    )


def test_one_child_serves_many_runs(function, run):
    with function("pid") as simulator:
        (pid,) = {int(run(simulator).outputs["y"]) for _ in range(3)}
        assert pid != os.getpid()
    assert not os.path.exists(f"/proc/{pid}")


@pytest.mark.parametrize(
    ("seed", "cause", "message"),
    [
        (1, "exception", "ValueError: no fish"),
        (2, "signal", "SIGABRT"),
        (3, "timeout", "still running"),
        (4, "exception", "SystemExit"),
        (5, "not-finite", "NaN"),
        (6, "bad-output", "null"),
        (8, "no-output", "its keys are z"),
        (9, "exit", "status 0"),
    ],
)
def test_a_failure_does_not_affect_the_next_run(function, run, seed, cause, message):
    with function("moody") as simulator:
        before = run(simulator)
        failed = run(simulator, seed=seed, timeout=0.2 if cause == "timeout" else 60)
        assert (failed.cause, failed.log_tail.splitlines()[0]) == (cause, f"seed {seed}")
        assert message in failed.message
        assert before.outputs
        assert run(simulator) == before


def test_arguments_options_and_several_outputs(function, run, tmp_path):
    with function(
        "rich",
        parameters={"n": {"range": [1, 5], "type": "integer"}, "mode": {"value": "fast"}},
        options={"folder": "{{ config_dir }}", "size": 9},
        outputs={"m": {"key": "n"}, "growth": {"key": "years", "reduce": "mean"}},
    ) as simulator:
        assert run(simulator).outputs == {"m": 3, "growth": 5}
        assert simulator.reread(tmp_path / "runs/0").outputs == {"m": 3, "growth": 5}


def test_a_number_takes_the_name_of_a_single_output(function, run):
    with function("pid", outputs=["profit"]) as simulator:
        assert list(run(simulator).outputs) == ["profit"]


def test_a_slow_import_does_not_count_against_the_timeout(attempt):
    model = "import time\ntime.sleep(1)\ndef f(x, seed): return x"
    assert attempt(beside={"slow.py": model}, function="slow:f", timeout=0.9).outputs == {"y": 0.5}


def test_the_fingerprint_follows_the_module(function, tmp_path):
    simulator = function("pid")
    before = simulator.fingerprint
    (tmp_path / "model.py").write_text("raise SystemExit")
    assert open_simulator(simulator.settings).fingerprint != before
