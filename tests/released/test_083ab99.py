"""What commit 083ab99 promised. It wrote the files in its folder: never rewrite them."""

import csv
import io
import shutil
from pathlib import Path

import numpy as np
import pytest
from gest_api.vocs import VOCS

import campaign
from campaign.gest import IMSPEGenerator

HERE = Path(__file__).with_name("083ab99")


@pytest.fixture
def config(tmp_path):
    return shutil.copytree(HERE, tmp_path / "released") / "released.yaml"


def test_a_half_finished_store_with_choices_a_series_and_a_goal_resumes(cli, config):
    released = (HERE / "released.csv").read_text()
    assert cli("export", config).stdout == released
    done = cli("resume", config, "--workers", 1)
    assert done.returncode == 0, done.stderr
    before, after = (
        list(csv.DictReader(io.StringIO(text))) for text in (released, cli("export", config).stdout)
    )
    assert [row["status"] for row in after] == ["done"] * 36
    assert after[:30] == before[:30]
    chosen = ["id", "batch", "seed", "x", "depth", "soil"]
    for was, now in zip(before[30:], after[30:32], strict=True):
        assert [now[name] for name in chosen] == [was[name] for name in chosen]
    assert campaign.load(config).validation()["forecasts"]["runs"] == 12


def test_a_program_that_asks_every_question_runs(config):
    study = campaign.load(config.with_name("released.h5"))
    assert study.inputs == {"x": (0, 1), "depth": (1, 6), "soil": ("sand", "clay", "loam")}
    assert study.series["flow"].shape == (32, 4)
    at = {"x": [0.6, 0.2], "soil": "clay"}
    assert list(study.predict(at, above=3)) == [
        *("mean", "standard_error", "noise_sd", "low", "high"),
        *("natural_median", "natural_low", "natural_high"),
        *("probability", "probability_low", "probability_high"),
    ]
    assert study.predict(at, output="flow")["mean"].shape == (2, 4)
    assert study.predict(at, output="flow[1]")["mean"].shape == (2,)
    assert study.optimum(maximize=True, output=None)["inputs"]["soil"] == "clay"
    assert 0.3 < study.threshold(value=0.5, output="z")["share_above"]["estimate"] < 0.7
    draws = study.calibrate(observations={"z": {"value": 0.3, "sd": 0.02}}, output="z")["draws"]
    assert np.median(draws["x"]) == pytest.approx(0.3, abs=0.03)
    assert set(draws["soil"]) == {"sand", "clay", "loam"}
    assert study.validation(output="z")["error"] < 0.05


def test_a_program_that_drives_the_generator_to_an_optimum_runs():
    vocs = VOCS(variables={"a": [0, 1], "b": [0, 1]}, objectives={"y": "MAXIMIZE"})
    generator = IMSPEGenerator(
        vocs,
        batch_size=12,
        initial_sites=12,
        replicates=1,
        surrogate="hetgp",
        constraints=["a + b <= 1.5"],
        distributions={"b": {"beta": {"alpha": 2, "beta": 2}}},
    )
    assert generator.best is None
    generator.ingest([p | {"y": -((p["a"] - 0.4) ** 2)} for p in generator.suggest()])
    assert all(p["a"] + p["b"] <= 1.5 for p in generator.suggest(2))
    assert generator.best["a"] == pytest.approx(0.4, abs=0.05)
