"""One surrogate for a series, against a series whose indices are known at every step."""

import csv
import io
import json

import numpy as np
import pytest

from campaign import load
from campaign.common import InputError
from campaign.config import load_settings
from campaign.state import edit_campaign
from tests.outputs.known_series import known_series
from tests.support import command

STEPS = 40


@pytest.fixture(scope="module")
def known(tmp_path_factory):
    return known_series(tmp_path_factory.mktemp("series"), sites=50, steps=STEPS, seed=1)


def test_indices_hold_the_truth_at_each_step_and_overall(known):
    found = json.loads(
        command("sensitivity", known.config, "--output", "flow", "--bootstrap", 40, "--json").stdout
    )
    for kind, parts in known.parts.items():
        for name, part in parts.items():
            overall, by_step = found["mean"][kind][name], found["by_step"][kind][name]
            assert overall["estimate"] == pytest.approx(part.sum() / known.variance.sum(), abs=0.03)
            truth = part / known.variance
            assert by_step["estimate"] == pytest.approx(truth, abs=0.08)
            assert np.mean((by_step["low"] <= truth + 1e-3) & (truth <= by_step["high"])) > 0.8
    assert found["by_step"]["sd"] == pytest.approx(np.sqrt(known.variance), rel=0.1)


def test_predictions_have_a_row_for_each_step(known, tmp_path):
    (points := tmp_path / "points.csv").write_text("a,b,c\n0.2,0.7,0.5\n0.9,0.1,0.5\n")
    rows = list(
        csv.DictReader(
            io.StringIO(command("predict", known.config, points, "--output", "flow").stdout)
        )
    )
    assert [row["step"] for row in rows] == list(map(str, range(STEPS))) * 2
    mean, error, noise = (
        np.array([float(r[key]) for r in rows]) for key in ("mean", "standard_error", "noise_sd")
    )
    truth = known.mean(np.array([[0.2, 0.7, 0.5], [0.9, 0.1, 0.5]])).ravel()
    assert np.mean(np.abs(mean - truth) < 2.5 * error) > 0.9
    assert np.median(noise) == pytest.approx(known.noise_sd, rel=0.25)


def test_one_step_is_an_output_like_any_other(known):
    study = load(known.config)
    there = study.predict({"a": 0.2, "b": 0.7}, output="flow[30]")["mean"]
    assert there == pytest.approx(known.mean(np.array([[0.2, 0.7, 0.5]]))[:, 30], abs=0.1)
    with pytest.raises(InputError, match=r"is a series.*'flow\[0\]'"):
        study.optimum(maximize=True, output="flow")
    with pytest.raises(InputError, match=r"no run has flow\[40\]"):
        study.threshold(1, output="flow[40]")


def test_steps_that_some_runs_lack_and_steps_of_pure_noise_are_unknown(tmp_path):
    config = known_series(tmp_path, sites=30, steps=8, seed=2).config
    with edit_campaign(load_settings(config)) as campaign:
        for run in campaign.ledger.runs:
            run.series["flow"][:2] = 5.0, np.random.default_rng(run.id).normal()
        campaign.ledger.runs[3].series["flow"] = campaign.ledger.runs[3].series["flow"][:6]
    found = load(config).sensitivity(output="flow", bootstrap=0)
    known = [share is not None for share in found["by_step"]["total"]["a"]["estimate"]]
    assert known == [False, False, True, True, True, True, False, False]
    assert "2 of the 8 steps of flow are not analysed" in found["validation"]["warnings"][0]
    assert "unknown" in command("sensitivity", config, "--output", "flow", "--bootstrap", 0).stdout


@pytest.mark.long
def test_under_constraints_a_series_has_shapley_effects_that_match_its_steps(known):
    ordered = "--set", "constraints=[a + b < 1.6]", "--bootstrap", 0, "--json"
    whole, step = (
        json.loads(command("sensitivity", known.config, "--output", name, *ordered).stdout)
        for name in ("flow", "flow[20]")
    )
    for name, effect in step["mean"]["shapley"].items():
        assert whole["by_step"]["shapley"][name]["estimate"][20] == pytest.approx(
            effect["estimate"], abs=0.06
        )


@pytest.mark.long
def test_one_report_has_every_output(known, tmp_path):
    command(
        "report",
        known.config,
        "--set=surrogate.model=hetgp",
        "--bootstrap",
        0,
        "--figures",
        tmp_path,
        "-o",
        tmp_path / "all.html",
    )
    assert {"series-flow.pdf", "output-last-main-effects.pdf"} <= {
        path.name for path in tmp_path.iterdir()
    }
    assert "Over the whole of flow" in (tmp_path / "all.html").read_text()
    assert "Other outputs" in (tmp_path / "all.html").read_text()


@pytest.mark.long
def test_the_report_of_a_named_output_has_no_other(known):
    alone = command("report", known.config, "--bootstrap", 0, "--output", "last", "-o", "-").stdout
    assert "Other outputs" not in alone


def test_too_many_values_are_refused_before_any_fit(known):
    with pytest.raises(InputError, match="over the limit of 50,000,000 values"):
        load(known.config).predict({"a": np.linspace(0, 1, 200_000)}, output="flow")
