"""A study that grows in its own store."""

import json

import numpy as np
import pytest

from campaign import load
from campaign.common import InputError
from campaign.config import load_settings
from campaign.state import edit_campaign, open_campaign
from tests.space.spaces import UNIT, write_config
from tests.support import command

MODEL = """
import math, random
def run(a, b, seed, soil="clay", wind=0.5, tide=0.25):
    level = {"clay": 0, "sand": 1, "loam": -1}[soil]
    return math.sin(5 * a) + 2 * b**2 + level + wind + tide + random.Random(seed).gauss(0, 0.05)
"""
FIRST = {
    "a": UNIT,
    "b": {"range": [0, 0.5]},
    "soil": {"value": "clay"},
    "wind": {"value": 0.5},
}


def configure(folder, batches, constraints=(), **changes):
    (folder / "model.py").write_text(MODEL)
    design = {
        "initial": {"sites": 20, "replicates": 2},
        "batch_size": 10,
        "batches": batches,
        "starts": 1,
    }
    return write_config(
        folder, FIRST | changes, constraints, simulator={"function": "model:run"}, design=design
    )


def run(config, *flags):
    command("resume" if flags else "run", config, "--workers", 2, *flags)
    return load(config).runs


def warnings(config):
    return " ".join(load(config).validation()["warnings"])


def test_a_wider_range_gets_the_next_runs_and_its_true_index(tmp_path, caplog):
    before = run(configure(tmp_path, 0))
    config = configure(tmp_path, 0, b=UNIT)
    run(config)
    assert "50% of it is new, and needs 10 more runs" in caplog.text
    caplog.clear()
    assert "No run has b between" in warnings(config)
    after = run(config := configure(tmp_path, 2, b=UNIT))
    assert all(np.array_equal(after[name][:40], column) for name, column in before.items())
    assert (after["b"][40:50] > 0.5).all()
    assert "is new" not in caplog.text + warnings(config)
    index = json.loads(command("sensitivity", config, "--bootstrap", 20, "--json").stdout)["mean"][
        "total"
    ]["b"]
    assert index["low"] <= 0.412 <= index["high"] < index["low"] + 0.15


def test_a_met_error_target_does_not_outlast_the_space(tmp_path):
    target = "--set", "budget.error=0.5"
    run(configure(tmp_path, 0))
    assert len(run(configure(tmp_path, 9), *target)["b"]) == 40
    assert (run(configure(tmp_path, 9, b=UNIT), *target)["b"] > 0.5).sum() >= 10


@pytest.mark.parametrize("narrowing", [{"a": {"range": [0, 0.5]}}, {"constraints": ["a <= 0.5"]}])
def test_a_narrower_space_keeps_the_runs_outside_but_does_not_learn_from_them(tmp_path, narrowing):
    before = run(configure(tmp_path, 0))
    after = run(config := configure(tmp_path, 1, **narrowing))
    assert np.array_equal(after["y"][:40], before["y"])
    assert (after["a"][40:] <= 0.5).all()
    assert load(config).surrogate.replicates.sum() == 30
    assert "leave out 20 runs" in warnings(config)
    assert load(configure(tmp_path, 1)).surrogate.replicates.sum() == 50


def test_fixed_parameters_start_to_vary_and_choices_are_added_anywhere(tmp_path):
    run(configure(tmp_path, 0))
    runs = run(configure(tmp_path, 2, soil={"choices": ["sand", "clay"]}, wind=UNIT))
    assert set(zip(runs["soil"][:40], runs["wind"][:40], strict=True)) == {("clay", 0.5)}
    assert np.ptp(runs["wind"][40:]) > 0.8
    config = configure(tmp_path, 3, soil={"choices": ["loam", "clay", "sand"]}, wind=UNIT)
    assert "No run has soil = loam" in warnings(config)
    later = run(config)
    assert list(later["soil"][:60]) == list(runs["soil"])
    assert set(later["soil"][60:67]) == {"loam"}
    means = load(config).predict({"a": 0.3, "soil": ["loam", "clay", "sand"]})["mean"]
    assert np.diff(means) == pytest.approx([1, 1], abs=0.25)


def test_a_new_parameter_needs_the_value_that_the_runs_had_and_a_word_for_it(tmp_path):
    run(configure(tmp_path, 0))
    with pytest.raises(InputError, match="A new parameter that varies needs a `default`"):
        open_campaign(load_settings(configure(tmp_path, 1, tide=UNIT)))
    config = configure(tmp_path, 1, tide=UNIT | {"default": 0.25})
    with pytest.raises(InputError, match="--accept-changes"), edit_campaign(load_settings(config)):
        pass
    assert set(run(config, "--accept-changes")["tide"][:40]) == {0.25}


@pytest.mark.parametrize(
    "change",
    [
        {"wind": {"value": 0.6}},
        {"b": {"value": 0.2}},
        {"b": {"range": [0, 5], "type": "integer"}},
        {"soil": {"choices": ["sand", "loam"]}},
        {"wind": {"expression": "a"}},
    ],
)
def test_a_change_that_would_alter_stored_runs_is_still_refused(tmp_path, change):
    with edit_campaign(load_settings(configure(tmp_path, 0))):
        pass
    with pytest.raises(InputError, match="would alter what the runs"):
        open_campaign(load_settings(configure(tmp_path, 0, **change)))


def test_results_that_were_not_yet_stored_survive_a_change_of_choices(tmp_path):
    before = run(config := configure(tmp_path, 0))
    with edit_campaign(load_settings(config)) as campaign:  # as if killed before any report
        campaign.ledger.attempts.clear()
        for each in campaign.ledger.runs:
            each.status, each.outputs = "pending", {}
    after = run(configure(tmp_path, 0, soil={"choices": ["sand", "clay"]}))
    assert np.array_equal(after["y"], before["y"])
    assert not list(tmp_path.glob("study.h5.work/runs/*/attempt-2"))


def test_run_says_when_imported_runs_leave_half_a_range_empty(tmp_path, caplog):
    run(config := configure(tmp_path, 0))
    command("export", config, "-o", table := tmp_path / "runs.csv")
    wide = configure(tmp_path, 0, b=UNIT), "--store", tmp_path / "wide.h5"
    command("import", wide[0], table, *wide[1:])
    caplog.clear()
    command("run", *wide)
    assert "No run has b between 0.4" in caplog.text
