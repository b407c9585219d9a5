"""`campaign.run` in this process."""

import datetime
import functools
import logging
import os
import pickle
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest

import campaign
from campaign import CampaignError, InputError
from campaign.config import load_settings, settings_from
from campaign.execution import _planners
from campaign.problems import toy1d
from tests.support import command

SMALL = {"initial": {"sites": 4, "replicates": 1}, "batch_size": 2, "batches": 0}


def config(function, rules=(), **keys):
    simulator = {"function": function, **dict(rules)}
    return {"parameters": {"x": {"range": (0, 1)}}, "simulator": simulator, "design": SMALL} | keys


def scaled(factor):
    def model(x, seed):
        return factor * x

    return model


def process_state():
    loggers = logging.root, logging.getLogger("campaign")
    return (
        [signal.getsignal(number) for number in signal.valid_signals()],
        [(list(each.handlers), each.level, each.propagate) for each in loggers],
        os.getcwd(),
    )


@pytest.fixture(autouse=True)
def _leaves_nothing_behind(tmp_path, monkeypatch):
    """Every test here also shows that `run` puts the process back as it was."""
    monkeypatch.chdir(tmp_path)
    real = campaign.run

    def watched(*arguments, **keywords):
        before, threads = process_state(), set(threading.enumerate())
        children = set(psutil.Process().children(recursive=True))
        try:
            return real(*arguments, **keywords)
        finally:
            assert set(threading.enumerate()) <= threads
            assert set(psutil.Process().children(recursive=True)) <= children
            assert process_state() == before

    monkeypatch.setattr(campaign, "run", watched, raising=False)


def test_a_closure_runs_resumes_and_is_not_needed_to_read_the_store(capsys):
    study = campaign.run(config(scaled(3)), workers=1)
    assert study.runs["y"] == pytest.approx(3 * study.runs["x"])
    assert "Finished: every batch is done" in capsys.readouterr().err
    more = campaign.run(config(scaled(3), design=SMALL | {"batches": 2}), 1, batches=1)
    assert list(more.runs["batch"]) == [0, 0, 0, 0, 1, 1]
    assert command("export", "model.h5").stdout.count(",done,") == 6
    assert "model" in command("status", "model.h5").stdout
    assert b"cloudpickle" not in Path("model.h5").read_bytes()
    assert b"cloudpickle" not in (pickled := pickle.dumps(campaign.load("model.h5")))
    assert repr(pickle.loads(pickled)) == repr(pickle.loads(pickle.dumps(more)))


def test_a_changed_function_or_another_study_is_refused_with_a_way_forward():
    first = campaign.run(config(scaled(3)), 1)
    with pytest.raises(InputError, match=r"(?s)function: was.*`accept_changes=True`"):
        campaign.run(config(scaled(4)), 1)
    assert repr(campaign.run(config(scaled(4)), 1, accept_changes=True)) == repr(first)
    wider = config(scaled(4), parameters={"x": {"range": (0, 2)}})
    with pytest.raises(InputError, match=r"differs in `parameters`.*give the name 'model'"):
        campaign.run(wider, 1)
    assert campaign.run(wider | {"name": "model"}, 1).inputs == {"x": (0, 2)}


def test_a_damaged_default_store_is_rebuilt():
    first = campaign.run(config(scaled(3)), 1)
    Path("model.h5").write_bytes(b"damaged")
    assert np.array_equal(campaign.run(config(scaled(3)), 1).runs["y"], first.runs["y"])


def test_an_importable_function_is_the_same_simulator_as_its_name_in_a_file():
    Path("toy1d.yaml").write_text(
        "parameters: {x: {range: [0, 1]}}\nsimulator: {function: 'campaign.problems:toy1d'}\n"
        f"design: {SMALL}"
    )
    with ThreadPoolExecutor(1) as other_thread:
        first = other_thread.submit(campaign.run, "toy1d.yaml", 1).result()
    assert np.array_equal(campaign.run(config(toy1d), 1).runs["y"], first.runs["y"])


def test_a_crash_and_a_hang_cost_only_their_runs():
    def moody(x, seed, *, hang):
        if x < 0.25:
            os._exit(3)
        if x > 0.75:
            time.sleep(hang)
        return x

    study = campaign.run(
        config(functools.partial(moody, hang=600), {"timeout": 2, "retries": 0}), 1
    )
    assert sorted(study.runs["status"]) == ["done", "done", "failed", "failed"]
    assert "timeout" in command("status", "moody.h5").stdout


def test_a_function_that_always_fails_raises_and_runs_once_it_is_mended():
    with pytest.raises(CampaignError, match=r"(?s)ZeroDivisionError.*`retry_failed=True`"):
        campaign.run(config(lambda x, seed: x / 0, {"retries": 0}), 1)
    assert set(campaign.run(config(lambda x, seed: x), 1).runs["status"]) == {"done"}
    assert Path("campaign.h5").exists()


@pytest.fixture
def _ctrl_c_raises():
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, usual)


@pytest.mark.usefixtures("_ctrl_c_raises")
def test_an_interrupt_during_a_fit_is_passed_on_and_leaves_no_thread(monkeypatch):
    plan, store = _planners.next_plan, Path("model.h5").absolute()

    def interrupted(snapshot, *arguments, **keywords):
        if snapshot.ledger.runs:
            os.kill(os.getpid(), signal.SIGINT)
            while signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
                time.sleep(0.01)
        return plan(snapshot, *arguments, **keywords)

    monkeypatch.setattr(_planners, "next_plan", interrupted)
    with pytest.raises(KeyboardInterrupt):
        campaign.run(config(scaled(1), design=SMALL | {"batches": 1}), 1)
    assert list(campaign.load(store).runs["status"]) == ["done"] * 4


def test_a_dictionary_of_python_values_means_what_the_yaml_does():
    Path("study.yaml").write_text("""
        seed: 7
        parameters:
          n: {range: [1, 5], type: integer}
          x: {range: [1e-6, 0.5], scale: log}
          wet: {choices: [false, true]}
          k: {choices: [1, 2, 3]}
        simulator:
          command: [./model, 2, true]
          files: [data.csv]
          env: {N: 4}
          outputs: {y: {column: 2, optional: false}}
          timeout: 90s
    """)
    given = {
        "store": Path("study.h5"),
        "seed": np.int64(7),
        "parameters": {
            "n": {"range": np.array([1, 5]), "type": np.str_("integer")},
            "x": {"range": (1e-6, np.float32(0.5)), "scale": "log"},
            "wet": {"choices": (False, np.True_)},
            "k": {"choices": range(1, 4)},
        },
        "simulator": {
            "command": ("./model", 2, True),
            "files": [Path("data.csv")],
            "env": {"N": 4},
            "outputs": {"y": {"column": 2, "optional": False}},
        },
    }
    for timeout in (90, datetime.timedelta(minutes=1.5), "90s"):
        given["simulator"]["timeout"] = timeout
        assert settings_from(given).model_dump() == load_settings(Path("study.yaml")).model_dump()


def holding(value):
    return lambda x, seed: value


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([3], "config must be a path or a dictionary"),
        (["absent.yaml"], "absent.yaml"),
        ([{}], "needs the key 'parameters'"),
        ([config(toy1d), 0], "workers must be a whole number"),
        ([config(toy1d), 1, 1.5], "batches must be a whole number"),
        ([config(toy1d, desing={})], "desing: unknown key; did you mean 'design'"),
        ([config(toy1d, parameters={"x": {"range": (0, np.inf)}})], "x.range.1: must be finite"),
        ([config(toy1d, parameters={"x": {"choices": {1, 2}}})], "x.choices: .* not a set"),
        ([config(3.5)], "simulator.function: .* must be module:name"),
        ([config(holding(threading.Lock()))], "simulator.function: cannot be sent"),
        ([config(lambda x: x)], "simulator.function: .* it is called with x, seed"),
    ],
)
def test_bad_input_names_its_key_and_writes_nothing(arguments, words):
    with pytest.raises(InputError, match=words):
        campaign.run(*arguments)
    assert not os.listdir()
