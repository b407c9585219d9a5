"""Answers, pickles and proposed batches, where the space is not a plain cube."""

import pickle

import numpy as np
import pytest

from campaign import load, propose_batch
from tests.stores import import_runs
from tests.support import command


def test_the_error_is_of_the_whole_numbers_alone(tmp_path):
    n, x = np.reshape(np.meshgrid([1, 2, 3, 4], np.repeat(np.linspace(0, 1, 10), 2)), (2, -1))
    y = np.random.default_rng(0).normal(np.array([0, 3, 1, 4])[n.astype(int) - 1] + x, 0.05)
    config = (
        "parameters: {n: {range: [1, 4], type: integer}, x: {range: [0, 1]}}\nresponse: {output: y}"
    )
    found = load(import_runs(tmp_path, config, n=n, x=x, y=y)).validation()
    assert 0.005 < found["error"] < 0.03
    assert not found["warnings"]


@pytest.mark.parametrize("high", [10, 1000, 100_000])
def test_a_generous_range_does_not_hide_an_input_with_a_distribution(tmp_path, high):
    rng = np.random.default_rng(0)
    a, b = np.tile([rng.lognormal(0, 0.5, 50), rng.random(50)], 2)
    y = rng.normal(np.sin(3 * np.log(a)) + b, 0.05)
    config = f"""
    parameters:
      a: {{range: [0, {high}], distribution: {{lognormal: {{mu: 0, sigma: 0.5}}}}}}
      b: {{range: [0, 1]}}
    response: {{output: y}}
    """
    study = load(import_runs(tmp_path, config, a=a, b=b, y=y))
    found = study.sensitivity(bootstrap=0)
    assert found["mean"]["total"]["a"]["estimate"] == pytest.approx(0.856, abs=0.03)
    assert study.predict({"a": [0.6, 1, 2], "b": 0})["mean"] == pytest.approx(
        [-1, 0, 0.87], abs=0.1
    )
    crossings = [c["estimate"] for c in study.threshold(0.5)["crossings"]["a"]]
    assert min(abs(at - 1) for at in crossings) < 0.05
    assert np.median(propose_batch(study.surrogate, 6, 1).points[:, 0]) * high < 6


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """With a constraint, choices, a floor, failures and computed outputs."""
    rng = np.random.default_rng(0)
    (a, b, _), c = rng.dirichlet([1, 1, 1], 40).T, np.resize(["p", "q", "r"], 40)
    y = np.where(b > 0.7, np.nan, rng.normal(1 + a + (c == "q"), 0.05) * (a > 0.2))
    config = """
    parameters: {a: {range: [0, 1]}, b: {range: [0, 1]}, c: {choices: [p, q, r]}}
    constraints: [a + b <= 1]
    response: {output: y}
    outputs: {price: {expression: "a + (c == 'r')"}}
    """
    status = np.where(np.isnan(y), "failed", "done")
    return import_runs(tmp_path_factory.mktemp("mixed"), config, a=a, b=b, c=c, y=y, status=status)


def test_propose_batch_keeps_to_a_studys_space(mixed):
    model = load(mixed).surrogate
    a, b, c = propose_batch(model, 6, 1).points.T
    assert (a + b <= 1).all()
    assert set(c) <= {0, 0.5, 1}
    assert model.lengthscales.shape == (3,)


def test_a_fitted_study_survives_pickling(mixed):
    study, at = load(mixed), {"a": [0.1, 0.5], "b": 0.2, "c": "r"}
    before = [study.predict(at, output=name) for name in ("y", "price")]
    study.optimum(maximize=True, fix={"c": "q"})
    assert "two-part" in study.validation()["model"]
    copy = pickle.loads(pickle.dumps(study))
    assert "model" in vars(copy._emulator.output())
    np.testing.assert_equal([copy.predict(at, output=name) for name in ("y", "price")], before)
    model = pickle.loads(pickle.dumps(study.surrogate))
    assert model.predict(study.encode(at)).mean == pytest.approx(before[0]["mean"])


def test_the_commands_take_fix(mixed):
    (points := mixed.with_name("points.csv")).write_text("a,b\n0.5,0.1\n")
    assert (
        "\n0.5,0.1,r,1.5,"
        in command("predict", mixed, points, "--fix=c=r", "--output=price").stdout
    )
    for asked in (
        ["optimum", "--maximize"],
        ["threshold", 2.5],
        ["calibrate", "--observe=y=2.5,0.1"],
    ):
        assert "Held: c = q" in command(asked[0], mixed, *asked[1:], "--fix=c=q").stdout
