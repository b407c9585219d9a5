"""Answers that the runs cannot support are refused or flagged, and the others are possible."""

import json
import re

import numpy as np
import pytest

import campaign
from campaign.outputs import unknown_inputs
from campaign.outputs._run_checks import wild
from campaign.space import Space
from campaign.state import model_in_brief
from tests.support import command

CONFIG = """
store: runs.h5
parameters: {a: {range: [0, 1]}, b: {range: [0, 1]}, c: {range: [0, 1]}}
response: {output: y, transform: %s}
"""


def imported(folder, X, y, transform="none"):
    """The configuration, and what `import` warned of."""
    config, table = folder / "study.yaml", folder / "runs.csv"
    config.write_text(CONFIG % transform)
    np.savetxt(table, np.column_stack([X, y]), delimiter=",", header="a,b,c,y", comments="")
    (folder / "points.csv").write_text("a,b,c\n0.3,1,0.5\n")
    return config, command("import", config, table).stderr


def runs(sites=40, seed=0):
    rng = np.random.default_rng(seed)
    return np.tile(rng.random((sites, 3)), (2, 1)), rng


def smooth(X, rng):
    return rng.normal(np.sin(5 * X[:, 0]) + 2 * X[:, 1] ** 2, 0.1)


@pytest.mark.parametrize(
    ("change", "unknown", "words"),
    [
        pytest.param(
            lambda X: 0.5, "b", "b has one value, 0.5, in every run", marks=pytest.mark.long
        ),
        (lambda X: 1 - X[:, 0] ** 2, "ab", "a and b move together"),
    ],
)
def test_an_input_that_never_moves_alone_has_no_index(tmp_path, change, unknown, words):
    X, rng = runs()
    X[:, 1] = change(X)
    config, warning = imported(tmp_path, X, smooth(X, rng))
    assert words in warning
    assert words in command("predict", config, tmp_path / "points.csv").stderr
    result = command("sensitivity", config, "--json", "--bootstrap", 5)
    assert words in result.stderr
    indices = json.loads(result.stdout)["mean"]
    for name in "abc":
        blank = indices["total"][name] == {"estimate": None, "low": None, "high": None}
        assert blank == (name in unknown) == (indices["main_effects"][name]["estimate"] is None)
    assert indices["pairs"]["b:c"]["estimate"] is None
    assert re.search(r"  b +unknown", command("sensitivity", config, "--bootstrap", 0).stdout)
    page = campaign.load(config).report(bootstrap=0).read_text()
    assert "<h1>These runs cannot tell the effect of" in page
    assert "matters most" not in page


def test_which_inputs_are_unknown():
    X, cube = np.random.default_rng(0).random((50, 4)), Space.unit_cube(4)
    assert unknown_inputs(cube, X) == unknown_inputs(cube, X[:5]) == {}
    sliver, shares = X.copy(), X.copy()
    sliver[:, 2] = 0.4 + 0.05 * X[:, 2]
    shares[:, 3] = 1 - (X[:, 0] + X[:, 1]) / 2
    assert unknown_inputs(cube, sliver) == {2: []}
    assert unknown_inputs(cube, shares) == {0: [1, 3], 1: [0, 3], 3: [0, 1]}


def test_half_a_range_with_no_run_is_announced(tmp_path):
    X, rng = runs()
    X[:, 2] /= 2
    assert re.search(
        r"No run has c between 0.4\d* and 1\.", imported(tmp_path, X, smooth(X, rng))[1]
    )


def test_wild_runs_are_named_by_every_command(tmp_path):
    X, rng = runs()
    y = smooth(X, rng)
    y[[7, 47]] = -9999
    config, warning = imported(tmp_path, X, y)
    for said in (
        warning,
        command("predict", config, tmp_path / "points.csv").stderr,
        command("sensitivity", config, "--bootstrap", 0).stderr,
    ):
        assert "2 runs gave y = -9999" in said
        assert "exclude CONFIG 7 47" in said
    command("exclude", config, 7, 47)
    assert not command("predict", config, tmp_path / "points.csv").stderr


@pytest.mark.parametrize("codes", [[1e30], [-999] * 120, [9999, -9999], [3e4, 7e5, 2e9]])
def test_failure_codes_are_wild_however_many(codes):
    y = np.append(np.random.default_rng(0).normal(size=100), codes)
    assert np.flatnonzero(wild(y)).tolist() == list(range(100, len(y)))


@pytest.mark.parametrize("seed", range(10))
def test_heavy_tails_counts_and_two_regimes_are_not_wild(seed):
    rng = np.random.default_rng(seed)
    regimes = rng.normal(10 * (rng.random(200) < 0.3), 0.01)
    for y in (rng.lognormal(0, 1.5, 200), 1.0 * rng.poisson(0.3, 200), regimes):
        assert not wild(y).any()


@pytest.fixture(scope="module")
def dying(tmp_path_factory):
    """A population that dies out where a > 0.7, which is 30% of the space."""
    X, rng = runs(80)
    y = np.exp(smooth(X, rng)) * (rng.normal(X[:, 0], 0.03) < 0.7)
    return campaign.load(imported(tmp_path_factory.mktemp("dying"), X, y, "log")[0])


def test_an_interval_holds_zero_where_the_population_dies_out(dying):
    found = dying.predict({"a": [0.2, 0.7, 0.95]})
    assert (found["natural_low"] == 0).tolist() == [False, True, True]
    assert (found["natural_high"] == 0).tolist() == [False, False, True]
    assert found["natural_median"][0] == pytest.approx(np.exp(np.sin(1) + 0.5), rel=0.1)


@pytest.mark.long
def test_the_report_gives_the_model_and_the_chance_of_extinction(dying):
    page = dying.report(bootstrap=20).read_text()
    assert "a two-part model" in (model := dying.validation()["model"])
    assert f"The surrogate is {model_in_brief(model)}." in page
    low, high = re.search(r"chance of y = 0 is \d+% <.*?>\((\d+).(\d+)%\)", page).groups()
    assert 24 < float(low) < 30 < float(high) < 36


def test_the_papers_model_is_there_for_the_asking(tmp_path):
    X, rng = runs(80)
    y = smooth(X, rng) * (X[:, 0] < 0.7)
    config = imported(tmp_path, X, y)[0]
    config.write_text(config.read_text() + "surrogate: {model: hetgp}\n")
    study = campaign.load(config)
    np.testing.assert_allclose(
        study.surrogate.predict(X), campaign.HetGP.fit(X, y).predict(X), 1e-6
    )
    assert study.validation()["model"] == "a heteroskedastic Gaussian process"


def test_the_default_surrogate_still_serves_as_a_hetgp(dying):
    model = dying.surrogate
    batch = campaign.propose_batch(model, 6, seed=0)
    assert isinstance(model, campaign.HetGP)
    assert model.imspe(batch.points) == pytest.approx(batch.imspe_after)
    assert model.imspe() == pytest.approx(dying.validation()["error"] ** 2)
    assert np.median(np.abs(batch.points[:, 0] - 0.7)) < 0.1
