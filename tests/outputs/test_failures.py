"""Where runs fail: what is learnt of it, and how answers and the design keep out of it."""

import numpy as np
import pytest

from benchmarks.accuracy.failures import crashing
from benchmarks.problems import PROBLEMS
from campaign import CampaignError, Study, load
from campaign.outputs import Domain
from campaign.planning import emulator_of
from campaign.space import Space
from campaign.store import Attempt, Run
from tests.planning.campaigns import new_campaign
from tests.stores import holds, import_runs
from tests.support import command

PLANE = "parameters: {a: {range: [0, 1]}, b: {range: [0, 1]}}\nresponse: {output: y}\n"


def grid(folder, fails, config=PLANE):
    a, b = np.reshape(np.meshgrid(*[np.linspace(0, 1, 6)] * 2), (2, -1))
    y = np.random.default_rng(1).normal(a + b - (a - b) ** 2, 0.02)
    lost = fails(a, b)
    return import_runs(
        folder,
        config,
        a=a,
        b=b,
        status=np.where(lost, "failed", "done"),
        y=np.where(lost, np.nan, y),
    )


@pytest.fixture(scope="module")
def cornered(tmp_path_factory):
    """The best that runs is y = 1.5, at a = b = 0.75."""
    return grid(tmp_path_factory.mktemp("cornered"), lambda a, b: a + b > 1.5)


def test_the_optimum_is_on_the_safe_side_of_the_edge(cornered):
    found = load(cornered).optimum(maximize=True)
    assert 1.3 < sum(found["inputs"].values()) < 1.5
    assert holds(found["best_possible"], 1.5, 0.4)
    assert found["chance_fails"] < 0.1
    assert "at the edge of where runs" in found["warnings"][0]
    assert "6 runs (17%) failed" in found["warnings"][1]


def test_no_other_answer_lies_where_runs_fail(cornered):
    study = load(cornered)
    assert study.predict({"a": [0.2, 1], "b": [0.2, 1]})["chance_fails"] == pytest.approx(
        [0, 1], abs=0.02
    )
    assert study.threshold(1.7)["share_above"]["high"] < 0.002
    found = study.calibrate({"y": {"value": 1.9, "sd": 0.1}})
    assert not found["matches"]
    assert np.quantile(found["draws"]["a"] + found["draws"]["b"], 0.9) < 1.62
    (points := cornered.with_name("points.csv")).write_text("a,b\n1,1\n")
    assert "expected to fail" in command("predict", cornered, points).stderr


def test_shapley_effects_keep_out_of_where_runs_fail(tmp_path):
    """Where a < 0.5, the variance of 2 a + b is due to each input by half."""
    a, b = np.tile(np.random.default_rng(0).random((2, 40)), 2)
    columns = {
        "status": np.where(a > 0.5, "failed", "done"),
        "y": np.where(a > 0.5, np.nan, 2 * a + b),
    }
    study = load(import_runs(tmp_path, PLANE, a=a, b=b, **columns))
    found = study.sensitivity(bootstrap=0)["mean"]
    assert found["shapley"]["a"]["estimate"] == pytest.approx(0.5, abs=0.06)
    assert found["total"]["a"]["estimate"] == pytest.approx(0.8, abs=0.03)
    with pytest.raises(CampaignError, match=r"not expected to give y with a = 0\.9"):
        study.optimum(maximize=True, fix={"a": 0.9})


def test_one_failure_at_the_best_corner_keeps_the_optimum_from_it(tmp_path):
    found = load(grid(tmp_path, lambda a, b: a + b == 2)).optimum(maximize=True)
    assert 1.7 < sum(found["inputs"].values()) < 1.95
    assert found["best_possible"]["high"] > 1.95
    assert "at the edge" in found["warnings"][0]


@pytest.mark.parametrize("rate", [0.05, 0.3, 0.6])
def test_failures_by_chance_rule_nothing_out(rate):
    rng, at = np.random.default_rng(0), np.random.default_rng(1).random((200, 3)).round()
    X = np.tile(rng.random((40, 3)), (4, 1))
    domain = Domain(Space.unit_cube(3), X, rng.random(len(X)) > rate)
    assert domain.is_safe(at).all()
    assert domain.chance(at) == pytest.approx(1 - rate, abs=0.08)


def test_failures_by_chance_do_not_blur_an_edge():
    rng = np.random.default_rng(0)
    X = np.tile(rng.random((60, 2)), (3, 1))
    domain = Domain(Space.unit_cube(2), X, (X[:, 0] < 0.8) & (rng.random(len(X)) > 0.1))
    assert domain.chance(np.array([[0.1, 0.5], [0.72, 0.5], [0.88, 0.5]])) == pytest.approx(
        [0.9, 0.9, 0], abs=0.06
    )
    assert domain.share_outside == pytest.approx(0.2, abs=0.03)


@pytest.mark.parametrize("outage", [True, False])
def test_an_outage_teaches_nothing_but_a_spell_of_the_runs_own_failures_does(tmp_path, outage):
    campaign, rng = (
        new_campaign(tmp_path, "parameters.count={range: [1, 6]}"),
        np.random.default_rng(0),
    )
    space, ledger, X = campaign.settings.space, campaign.ledger, rng.random((40, 2))
    for k, site in enumerate(space.decode(X if outage else X[np.argsort(X[:, 0])]).tolist()):
        inputs, failed = space.complete(dict(zip(space.varied, site, strict=True))), k >= 30
        ledger.runs.append(
            Run(k, 0, k, inputs, *(("failed", {}) if failed else ("done", {"y": k % 3.0})))
        )
        ledger.attempts.append(Attempt(k, 1, "node", k, k + 1, failed, "exit" * failed))
    emulator = emulator_of(campaign)
    assert (emulator.results.excused, emulator.results.failed.sum()) == (
        (10, 0) if outage else (0, 10)
    )
    assert emulator.success.everywhere == outage
    assert ("through an outage" in " ".join(Study(campaign).validation()["warnings"])) == outage


def test_a_campaign_finds_the_best_setting_on_the_edge_and_wastes_little():
    found = crashing(PROBLEMS["hole"], seed=0, batches=4)
    assert found.wasted < 0.15
    assert not found.crashes
    assert found.shortfall < 0.1


@pytest.mark.long
def test_so_does_one_with_a_real_simulator(cli, tmp_path):
    (tmp_path / "model.py").write_text(
        "import random\n"
        "def simulate(x, z, seed):\n"
        "    assert x < 0.8, 'the solver diverged'\n"
        "    return random.Random(seed).gauss(2 * x - (z - 0.5) ** 2, 0.02)\n"
    )
    (config := tmp_path / "study.yaml").write_text("""
    parameters: {x: {range: [0, 1]}, z: {range: [0, 1]}}
    simulator: {function: "model:simulate", retries: 1}
    design: {goal: maximize, initial: {sites: 20, replicates: 2}, batch_size: 12, batches: 6}
    """)
    assert cli("run", config, "--workers", 2).returncode == 0
    study = load(config)
    assert np.mean(study.runs["status"][study.runs["batch"] > 0] == "failed") < 0.1
    found = study.optimum(maximize=True)
    assert 0.78 < found["inputs"]["x"] < 0.8
    assert holds(found["best_possible"], 1.6, 0.12)
    assert "at the edge" in study.report(bootstrap=5).read_text()
