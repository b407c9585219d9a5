import re
import subprocess
import sys

import numpy as np
import pytest
from gest_api import Generator
from gest_api.vocs import VOCS, ContinuousVariable

from campaign.gest import IMSPEGenerator
from tests.support import ROOT


def vocs(**fields):
    return VOCS(**{"variables": {"x": [-0.3, 0.7]}, "objectives": {"y": "EXPLORE"}} | fields)


def evaluate(points, seed=0):
    rng = np.random.default_rng(seed)
    return [point | {"y": rng.normal(np.sin(5 * point["x"]), 0.2)} for point in points]


def xs(points):
    return [point["x"] for point in points]


@pytest.mark.long
def test_the_documented_example_runs_in_libensemble(tmp_path):
    example = re.search(
        r"```python\n(.*?)```", (ROOT / "campaign/gest/README.md").read_text(), re.DOTALL
    )
    (tmp_path / "example.py").write_text(example[1])
    subprocess.run([sys.executable, "example.py"], cwd=tmp_path, check=True, timeout=240)
    history = np.load(tmp_path / "history.npy")
    X = np.column_stack([history["x1"], history["x2"]])
    assert len(X) == 240
    assert len(set(history["sim_worker"])) > 1
    assert len(np.unique(X[:96], axis=0)) == 32
    assert 32 < len(np.unique(X, axis=0)) < 32 + 144


def test_the_initial_design_comes_first_and_then_the_mean_is_learnt():
    generator = IMSPEGenerator(vocs(), initial_sites=8, replicates=2, batch_size=10)
    assert isinstance(generator, Generator)
    assert generator.model is None
    first = generator.suggest() + generator.suggest(0) + generator.suggest(6)
    assert xs(first[:8]) == xs(first[8:])
    generator.ingest(evaluate(first))
    for seed in range(1, 5):
        generator.ingest(evaluate(generator.suggest(), seed))
    generator.finalize()
    unit = np.linspace(0, 1, 20)
    assert generator.model.replicates.sum() == 56 > len(generator.model.sites) + 8
    mean = generator.model.predict(unit[:, None]).mean
    assert mean == pytest.approx(np.sin(5 * (unit - 0.3)), abs=0.3)


def test_points_in_flight_count_as_made_and_the_seed_decides():
    def one_by_one():
        generator = IMSPEGenerator(vocs(), initial_sites=6, replicates=2)
        generator.ingest(evaluate(generator.suggest(12)))
        return [generator.suggest(1)[0]["x"] for _ in range(6)]

    assert np.ptp(points := one_by_one()) > 0.5
    assert points == one_by_one()


def test_more_workers_than_initial_runs_get_space_filling_points():
    points = IMSPEGenerator(vocs(), initial_sites=3, replicates=1).suggest(9)
    assert np.diff(sorted(xs(points))).min() > 0.05


def test_earlier_results_stand_in_for_the_initial_design():
    generator = IMSPEGenerator(vocs(), initial_sites=3, replicates=2)
    generator.ingest(evaluate([{"x": -0.3}, {"x": 0.7}]))
    assert xs(generator.suggest(2)) == pytest.approx([0.2, 0.2], abs=1e-3)


def test_results_in_single_precision_are_still_replicates():
    generator = IMSPEGenerator(vocs(), initial_sites=4, replicates=2)
    points = generator.suggest(8)
    generator.ingest(evaluate(points[:4] + [{"x": np.float32(x)} for x in xs(points[4:])]))
    assert generator.model.replicates.tolist() == [2] * 4


def test_integers_levels_and_constants_keep_their_types():
    whole = ContinuousVariable(domain=[0.5, 4], dtype=int)
    variables = {"x": [0, 1], "count": whole, "level": {0.1, 0.3, 2.0}}
    generator = IMSPEGenerator(vocs(variables=variables, constants={"mode": "a"}), replicates=1)
    generator.ingest(evaluate(points := generator.suggest(30)))
    points += generator.suggest(10)
    assert {repr(point["count"]) for point in points} == {"1", "2", "3", "4"}
    assert {point["level"] for point in points} == {0.1, 0.3, 2.0}
    assert {point["mode"] for point in points} == {"a"}


@pytest.mark.parametrize("failure", [None, float("nan")])
def test_failed_runs_are_not_fitted_and_their_region_is_left(failure):
    generator = IMSPEGenerator(vocs(), replicates=2)
    results = evaluate(generator.suggest(20))
    generator.ingest([r | {"y": failure} if r["x"] > 0.4 else r for r in results])
    assert generator.model.replicates.sum() == 14
    assert max(xs(generator.suggest())) <= 0.4


@pytest.mark.parametrize(
    ("result", "message"),
    [
        ({"y": 1}, "variable x is missing"),
        ({"x": 0}, "objective y is missing"),
        ({"x": 3, "y": 1}, "x must be a number from -0.3 to 0.7, not 3"),
        ({"x": "0", "y": 1}, "x must be a number"),
        ({"x": 0, "y": [1, 2]}, "y must be one number"),
        (7, "a result must be a dictionary"),
    ],
)
def test_a_malformed_result_is_named_and_nothing_is_taken(result, message):
    generator = IMSPEGenerator(vocs())
    with pytest.raises(ValueError, match=rf"results\[2\]: {message}"):
        generator.ingest([{"x": 0, "y": 1}, {"x": 0.5, "y": 2}, result])
    assert generator.model is None


@pytest.mark.parametrize(
    ("fields", "options", "message"),
    [
        ({}, {"surrogate": "forest"}, "surrogate must be one of"),
        ({"objectives": {"y": "EXPLORE", "z": "EXPLORE"}}, {}, "exactly one"),
        ({"constraints": {"c": ["LESS_THAN", 0]}}, {}, "constraints"),
        ({"variables": {}}, {}, "no variables"),
        ({"variables": {"x": {"a"}}}, {}, "make it a constant"),
        ({}, {"constraints": ["x > 1"]}, "constraints: no values within the ranges"),
        ({}, {"constraints": ["z > 0"]}, "no parameter 'z'"),
        ({}, {"distributions": {"z": {"triangular": {"mode": 0}}}}, "z is not a continuous"),
        ({}, {"distributions": {"x": {"triangular": {"mode": 9}}}}, "mode is outside the range"),
        ({"variables": {"x": {1}}}, {}, "make it a constant"),
        ({"variables": {"x": "CONTEXTUAL"}}, {}, "finite bounds"),
        ({"variables": {"x": ContinuousVariable(domain=[0, 1], dtype=(float, 3))}}, {}, "one num"),
        ({}, {"kernel": "rbf"}, "kernel must be one of"),
        ({}, {"initial_sites": 1}, "initial_sites must be"),
    ],
)
def test_what_it_cannot_do_is_refused(fields, options, message):
    with pytest.raises(ValueError, match=message):
        IMSPEGenerator(vocs(**fields), **options)


def test_without_the_extra_the_import_says_what_to_install():
    code = "import sys; sys.modules['gest_api'] = None; import campaign.gest"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert "smeltcampaign[gest]" in done.stderr


@pytest.mark.parametrize(("objective", "best"), [("MAXIMIZE", np.pi / 10), ("MINIMIZE", -0.3)])
def test_an_optimum_draws_the_runs_and_is_found(objective, best):
    generator = IMSPEGenerator(vocs(objectives={"y": objective}), initial_sites=8, batch_size=16)
    assert generator.best is None
    for seed, count in enumerate((40, 16, 16, 16)):
        generator.ingest(evaluate(latest := generator.suggest(count), seed))
    assert np.median(np.abs(np.subtract(xs(latest), best))) < 0.15
    assert generator.best["x"] == pytest.approx(best, abs=0.05)


def test_a_run_that_xopt_marks_as_an_error_has_failed():
    generator = IMSPEGenerator(vocs(), initial_sites=4, replicates=1)
    first, *rest = generator.suggest(4)
    generator.ingest([first | {"xopt_error": True}, *evaluate(rest)])
    assert generator.model.replicates.sum() == 3


def test_choices_constraints_and_distributions_are_followed_to_the_optimum():
    variables = {"a": [0, 1], "b": [0, 1], "rate": [0, 1], "soil": {"sand", "clay", "loam"}}
    generator = IMSPEGenerator(
        vocs(variables=variables, objectives={"y": "MAXIMIZE"}),
        initial_sites=40,
        replicates=1,
        constraints=["a + b == 1", "soil != 'clay' or a < 0.5"],
        distributions={"rate": {"normal": {"mean": 0.2, "sd": 0.05}}},
    )
    rng, points = np.random.default_rng(0), []
    for count in (40, 6):
        points += (new := generator.suggest(count))
        generator.ingest([p | {"y": rng.normal(p["a"] + (p["soil"] == "clay"), 0.02)} for p in new])
    assert [p["a"] + p["b"] for p in points] == pytest.approx([1] * 46)
    assert all(p["soil"] != "clay" or p["a"] < 0.5 for p in points)
    assert np.median([p["rate"] for p in points[:40]]) == pytest.approx(0.2, abs=0.03)
    assert (generator.best["soil"], generator.best["a"]) == ("clay", pytest.approx(0.5, abs=0.02))
    with pytest.raises(ValueError, match="soil must be one of"):
        generator.ingest([points[0] | {"soil": "peat", "y": 0}])
