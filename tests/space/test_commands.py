"""Choices, constraints and distributions, through every command."""

import csv
import io
import json

import numpy as np
import pytest
from click.testing import CliRunner

from campaign import load
from campaign.cli._main import _group
from tests.space.spaces import SOIL, UNIT, write_config
from tests.support import command

MODEL = """
import random
def run(soil, wet, a, b, c, rate, seed):
    assert abs(a + b + c - 1) < 1e-9 and type(wet) is bool and (soil != "sand" or not wet)
    level = {"sand": 0, "clay": 1, "loam": 0.2}[soil]
    return level + 0.3 * wet - 4 * (a - 0.5) ** 2 + b + rate + random.Random(seed).gauss(0, 0.03)
"""
PARAMETERS = {
    "soil": SOIL | {"default": "clay"},
    "wet": {"choices": [False, True]},
    **dict.fromkeys("abc", UNIT),
    "rate": UNIT | {"distribution": {"normal": {"mean": 0.3, "sd": 0.1}}},
}
CONSTRAINTS = ["a + b + c == 1", "soil != 'sand' or not wet"]


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mixed")
    (folder / "model.py").write_text(MODEL)
    config = write_config(
        folder,
        PARAMETERS,
        CONSTRAINTS,
        simulator={"function": "model:run"},
        surrogate={"model": "hetgp"},
        observations={"y": {"value": 2.0, "sd": 0.02}},
        design={
            "initial": {"sites": 40, "replicates": 2},
            "batch_size": 6,
            "batches": 1,
            "starts": 1,
        },
    )
    command("run", config, "--workers", 2)
    return config


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def refusal(*arguments):
    result = CliRunner().invoke(_group, list(map(str, arguments)))
    return str(result.exception) + result.stderr


def test_every_run_is_allowed_and_an_export_imports_as_it_was(config, tmp_path):
    command("export", config, "-o", table := tmp_path / "runs.csv")
    runs = rows(table.read_text())
    assert [run["status"] for run in runs] == ["done"] * 86
    assert {(run["soil"], run["wet"]) for run in runs} == {
        ("sand", "false"),
        *((soil, wet) for soil in ("clay", "loam") for wet in ("false", "true")),
    }
    command("import", config, table, "--store", store := tmp_path / "copy.h5")
    assert command("export", store).stdout == table.read_text()
    assert list(load(store).runs["soil"]) == [run["soil"] for run in runs]


@pytest.mark.long
@pytest.mark.parametrize("goal", ["{threshold: 1}", "maximize", "calibrate"])
def test_each_goal_suggests_allowed_runs_and_has_its_page(config, goal, tmp_path):
    aim = "--set", f"design.goal={goal}"
    for run in rows(command("suggest", config, *aim).stdout):
        assert sum(float(run[name]) for name in "abc") == pytest.approx(1, abs=1e-9)
        assert (run["soil"], run["wet"]) != ("sand", "true")
    command("report", config, *aim, "--bootstrap", 0, "-o", page := tmp_path / "page.html")
    assert "Shapley effect" in page.read_text()


def test_predictions_take_choices_as_people_write_them_and_refuse_what_is_ruled_out(
    config, tmp_path
):
    points = tmp_path / "points.csv"
    points.write_text(
        "soil,wet,a,b,c,rate\nClay,TRUE,0.5,0.25,0.25,0.3\nloam,0,0.3333,0.3333,0.3333,0.3\n"
    )
    found = rows(command("predict", config, points).stdout)
    assert [(row["soil"], row["wet"]) for row in found] == [("clay", "true"), ("loam", "false")]
    assert [float(row["mean"]) for row in found] == pytest.approx([1.85, 0.722], abs=0.06)
    points.write_text("soil,wet,a,b,c,rate\npeat,1,1,0,0,0\nsand,1,1,0,0,0\nclay,1,1,1,0,0\n")
    message = refusal("predict", config, points)
    assert "line 2: soil: 'peat' is not one of sand, clay, loam" in message
    assert "line 3: breaks the constraint soil != 'sand' or not wet" in message
    assert "line 4: breaks the constraint a + b + c == 1" in message
    with pytest.raises(ValueError, match="break the constraint"):
        load(config).predict({"soil": "sand", "wet": True})


def test_the_answers_name_choices_and_keep_to_the_constraints(config):
    study = load(config)
    best = study.optimum(maximize=True)
    assert (best["inputs"]["soil"], best["inputs"]["wet"]) == ("clay", True)
    assert [best["inputs"][name] for name in "abc"] == pytest.approx([0.375, 0.625, 0], abs=0.08)
    assert best["choices"]["soil"]["clay"] > 0.9
    above = study.threshold(1)["choices"]["soil"]
    assert above["clay"]["low"] > 1 > above["sand"]["high"]
    posterior = study.calibrate()
    assert posterior["inputs"]["soil"]["probabilities"]["clay"] > 0.95
    assert sum(posterior["draws"][name] for name in "abc") == pytest.approx(1)
    json.dumps([best, above, posterior["inputs"]], allow_nan=False)


def test_sensitivity_gives_shapley_effects_and_holds_a_choice(config):
    found = json.loads(
        command("sensitivity", config, "--fix", "soil=sand", "--bootstrap", 5, "--json").stdout
    )
    assert found["fixed"] == {"soil": "sand"}
    assert list(found["mean"]["shapley"]) == ["a", "b", "c", "rate"]  # sand is never wet
    assert sum(e["estimate"] for e in found["mean"]["shapley"].values()) == pytest.approx(1)
    assert found["mean"]["total"]["a"] == {"estimate": None, "low": None, "high": None}
    assert not [w for w in found["validation"]["warnings"] if "No run has" in w or "together" in w]
    assert "rule that out" in refusal(
        "sensitivity", config, "--fix", "soil=sand", "--fix", "wet=true"
    )


def test_simulate_takes_a_choice(config):
    found = json.loads(command("simulate", config, "soil=loam", "wet=true", "--json").stdout)
    assert (found["inputs"]["soil"], found["inputs"]["wet"]) == ("loam", True)


def test_a_template_that_rounds_never_takes_a_run_over_a_constraint(tmp_path):
    (tmp_path / "in.j2").write_text("{{ '%.1f' % a }} {{ '%.1f' % b }} {{ seed }}")
    config = write_config(
        tmp_path,
        {"a": UNIT, "b": UNIT},
        ["a < b"],
        simulator={
            "command": ["cat", "in"],
            "templates": {"in": "in.j2"},
            "outputs": {"y": {"column": 1}},
        },
        design={"initial": {"sites": 30, "replicates": 1}, "batches": 0},
    )
    command("run", config, "--workers", 2)
    runs = load(config).runs
    assert np.array_equal(runs["y"], runs["a"])
    assert (runs["a"] < runs["b"]).all()
