"""Each question, on one set of runs whose answers are known."""

import io
import json

import numpy as np
import pytest
from scipy.stats import norm

import campaign
from tests.stores import holds, import_runs
from tests.support import command

CONFIG = """
store: runs.h5
parameters: {a: {range: [0, 2], default: 1}, b: {range: [0, 1]}, c: {range: [1, 4], type: integer}}
response: {output: growth, transform: log}
observations: {yield: {value: 0.75, sd: 0.01}, total: {value: 1.5, sd: 0.02}}
"""


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    """Log growth is 1 - a + b / 2 with an sd of 0.1. The yield peaks at a = 1.2, b = 0.3, c = 2."""
    folder, rng = tmp_path_factory.mktemp("questions"), np.random.default_rng(0)
    a, b, c = np.tile([rng.uniform(0, 2, 90), rng.random(90), rng.integers(1, 5, 90)], 2)
    growth = np.exp(rng.normal(1 - a + b / 2, 0.1))
    harvest = rng.normal(1 - (a - 1.2) ** 2 - (b - 0.3) ** 2 - 0.05 * (c - 2) ** 2, 0.02)
    table = np.column_stack([a, b, c, growth, harvest, rng.normal(a + b, 0.02)])
    np.savetxt(
        folder / "runs.csv", table, delimiter=",", header="a,b,c,growth,yield,total", comments=""
    )
    (folder / "study.yaml").write_text(CONFIG)
    (folder / "points.csv").write_text("a,b,c\n1.1,0.4,2\n2,0,2\n")
    command("import", folder / "study.yaml", folder / "runs.csv")
    return folder / "study.yaml"


@pytest.fixture(scope="module")
def study(config):
    return campaign.load(config)


def test_the_chance_of_a_run_above_a_value_is_in_natural_units(config, study):
    text = command("predict", config, config.with_name("points.csv"), "--above", 1).stdout
    found = np.genfromtxt(io.StringIO(text), delimiter=",", names=True)
    assert found["probability_low"][0] < norm.cdf(1) < found["probability_high"][0] < 0.97
    assert found["probability_high"][1] < 0.001
    assert (
        study.predict({}, above=0)["probability_low"]
        == study.predict({}, above=-1)["probability"]
        == 1
    )


def test_a_threshold_has_the_true_share_and_crossings(config, study):
    found = json.loads(command("threshold", config, 1, "--json").stdout)
    assert found == study.threshold(1)
    assert holds(found["share_above"], 1.25 / 2, 0.04)
    (along_a,) = found["crossings"]["a"]
    assert holds(along_a, 1.25, 0.1)
    assert not along_a["rising"]
    assert found["crossings"]["c"] == found["unclear"]["c"] == []
    assert "a  falls through 1 at 1.2" in command("threshold", config, 1).stdout


def test_a_threshold_out_of_reach_has_no_crossing(config):
    found = json.loads(command("threshold", config, -50, "--output", "total", "--json").stdout)
    assert found["share_above"] == pytest.approx({"estimate": 1, "low": 1, "high": 1}, abs=1e-9)
    assert not any(found["crossings"].values())


def test_an_optimum_of_another_output_is_found_on_the_store_alone(config, study):
    asked = command(
        "optimum", config.with_name("runs.h5"), "--maximize", "--output", "yield", "--json"
    )
    found = json.loads(asked.stdout)
    assert found["inputs"] == pytest.approx({"a": 1.2, "b": 0.3, "c": 2}, abs=0.04)
    assert isinstance(found["inputs"]["c"], int)
    assert holds(found["mean"], 1, 0.06)
    assert holds(found["best_possible"], 1, 0.06)
    least = study.optimum(maximize=False)
    assert (least["inputs"]["a"], least["inputs"]["b"]) == (2, 0)
    assert holds(least["mean"], np.exp(-1), 0.12)


def test_calibration_finds_both_modes_and_writes_its_draws(config):
    """With c = 2, a + b = 1.5 meets the ring of yields at b = 0.3 +- 0.354."""
    path = config.with_name("draws.csv")
    found = json.loads(command("calibrate", config, "-o", path, "--json").stdout)
    a, b, c = np.loadtxt(path, delimiter=",", skiprows=1).T
    assert found["matches"]
    assert found["effective_draws"] > 1000
    assert np.mean(a + b) == pytest.approx(1.5, abs=0.02)
    assert np.median(b[(c == 2) & (b > 0.3)]) == pytest.approx(0.654, abs=0.03)
    assert 0.05 < np.mean(b < 0.3) < 0.6
    assert holds(found["outputs"]["yield"], 0.75, 0.2)


def test_the_posterior_of_one_sum_agrees_with_its_closed_form(study):
    found = study.calibrate(output="total")
    total = found["draws"]["a"] + found["draws"]["b"]
    assert total.std() == pytest.approx(np.hypot(0.02, 0.02), rel=0.2)
    assert np.quantile(found["draws"]["b"], [0.1, 0.5, 0.9]) == pytest.approx(
        [0.1, 0.5, 0.9], abs=0.04
    )
    assert found["confounded"] == [["a", "b"]]
    assert found["uninformed"] == ["c"]
    assert "cannot tell these inputs apart" in found["warnings"][0]


def test_observations_that_nothing_can_match_are_said_to_be_so(config):
    said = command("calibrate", config, "--observe", "total=3.6,0.02", "--json")
    assert not json.loads(said.stdout)["matches"]
    assert "No inputs within these ranges match" in said.stderr


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda s: s.threshold(0), "must be above 0"),
        (lambda s: s.threshold(float("nan")), "must be a finite number"),
        (lambda s: s.predict({}, above="1"), "must be a finite number"),
        (lambda s: s.sensitivity(output="yeild"), "has no output 'yeild'; did you mean 'yield'"),
        (lambda s: s.calibrate({"total": 3}), "must be {'value'"),
        (lambda s: s.calibrate({"total": {"value": 1, "sd": 0}}), "must be above 0"),
        (lambda s: s.calibrate({"totl": {"value": 1, "sd": 1}}), "has no output 'totl'"),
        (lambda s: s.calibrate(output="growth"), "no observation of 'growth'"),
    ],
)
def test_a_question_that_makes_no_sense_is_refused(study, ask, words):
    with pytest.raises(campaign.InputError, match=words):
        ask(study)


def test_output_names_an_output_if_there_is_one_and_otherwise_a_file(config):
    points, path = config.with_name("points.csv"), config.with_name("predicted.csv")
    assert not command("predict", config, points, "--output", "total", "--output", path).stdout
    assert np.genfromtxt(path, delimiter=",", names=True)["mean"] == pytest.approx(
        [1.5, 2], abs=0.05
    )


def test_the_report_of_a_second_output_has_a_page_of_its_own(config, study):
    assert study.report(bootstrap=0, output="total", fix=["a", "b"]) == config.with_name(
        "runs-total.html"
    )


@pytest.mark.parametrize(
    ("goal", "headline"),
    [
        pytest.param(
            "{threshold: 1}", "The geometric mean of growth is above 1 in 6", marks=pytest.mark.long
        ),
        ("minimize", "The geometric mean of growth is least at a = 2, b = 0 and c ="),
        ("calibrate", "The observations constrain"),
    ],
)
def test_the_report_leads_with_the_answer_to_the_goal(config, goal, headline):
    page = command(
        "report",
        config,
        f"--set=design.goal={goal}",
        "--bootstrap=0",
        "--fix=a",
        "--fix=b",
        "-o",
        "-",
    )
    assert f"<h1>{headline}" in page.stdout


def test_two_outputs_that_share_their_luck_are_not_twice_the_evidence(tmp_path):
    x, rng = np.tile(np.linspace(0, 1, 30), 4), np.random.default_rng(0)
    y = rng.normal(x, 0.05)
    config = "parameters: {x: {range: [0, 1]}}\noutputs: [y, z]\nresponse: {output: y}"
    study = campaign.load(import_runs(tmp_path, config, x=x, y=y, z=2 * y))
    seen = {"y": {"value": 0.5, "sd": 0.001}, "z": {"value": 1, "sd": 0.002}}
    assert study.calibrate(seen)["draws"]["x"].std() == pytest.approx(0.05, rel=0.15)


def test_the_error_of_an_observation_under_a_log_is_a_share_of_its_value(study):
    """With b held, a = 1 - log growth, whose sd is that of the noise and of the observation."""
    seen = {"growth": {"value": 1.5, "sd": 0.3}}
    draws = study.calibrate(seen, fix={"b": 0})["draws"]["a"]
    assert draws.std() == pytest.approx(np.hypot(0.1, 0.2), rel=0.1)
