"""A seeded slice of the judge, and known faults. Each fails if one of the gains is turned off."""

import random

import numpy as np
import pytest
from scipy.stats import qmc

import campaign
from benchmarks.accuracy.optima import ours, regret
from benchmarks.problems import PROBLEMS
from benchmarks.trust._designs import Design
from benchmarks.trust._judge import hear
from benchmarks.trust._questions import checked_points
from benchmarks.trust._rivals import plain
from benchmarks.trust._world import World
from campaign.config import Settings
from campaign.gp import Probit
from campaign.models import fit_model
from campaign.models._correction import _variance_factor
from campaign.outputs import Emulator, Output, Recipe, cautions, serious_warnings
from campaign.planning import Planner
from tests.stores import import_runs

FOUR_INPUTS = {
    "name": "four",
    "store": "/four.h5",
    "response": {"output": "y"},
    "parameters": {name: {"range": [0, 1]} for name in "abcd"},
}
RECIPE = Recipe(Settings.model_validate(FOUR_INPUTS).space)
ONE_INPUT = "parameters: {x: {range: [0, 1]}}\nresponse: {output: y}\n"


def friedman(X):
    return 10 * np.sin(np.pi * X[:, 0] * X[:, 1]) + 20 * (X[:, 2] - 0.5) ** 2 + 10 * X[:, 3]


def errors(X, y, mean):
    """Ours, our claim, and that of a plain process."""
    model, test = fit_model(X, y), np.random.default_rng(9).random((1000, X.shape[1]))
    found = np.array([model.mean(test), plain(X, y, test)]) - mean(test)
    own, plains = np.sqrt(np.mean(found**2, axis=1))
    return own, model.error, plains


def test_the_intervals_of_small_random_studies_hold_the_truth(tmp_path):
    held = {}
    for seed in [s for s in range(300, 330) if len(World(s).space.inputs) <= 3][:8]:
        design = Design(World(seed, design="filled", output="plain"))
        (folder := tmp_path / str(seed)).mkdir()
        study = design.imported(folder).load()
        for question in ("predict", "chance", "optimum"):
            heard = hear(question, design, study)
            assert "raised" not in heard
            for name, score in heard["scores"].items():
                held.setdefault(name, []).append(score["held"])
    assert 0.9 < np.mean(held["mean"]) < 0.995
    assert 0.92 < np.mean(held["one run"]) < 0.985
    assert min(map(np.mean, held.values())) >= 0.75


def test_many_idle_inputs_drop_out():
    rng = np.random.default_rng(0)
    X = rng.random((100, 40))
    error, claim, plains = errors(X, rng.normal(friedman(X), 0.3), friedman)
    assert error < 0.8 * plains
    assert 1 / 1.5 < claim / error < 1.5


def test_a_response_that_spans_decades_needs_no_setting():
    def mean(X):
        return np.exp(0.4 * friedman(X))

    rng = np.random.default_rng(0)
    X = rng.random((90, 4))
    error, _, plains = errors(X, mean(X) * rng.lognormal(-0.02, 0.2, 90), mean)
    assert error < 0.6 * plains


def test_a_bottleneck_is_not_taken_for_noise():
    def mean(X):
        return np.logaddexp(0, 9 * (X[:, 0] - X[:, 1:4].mean(axis=1) - 0.3)) / 2 + X[:, 4:].mean(1)

    rng = np.random.default_rng(0)
    X = rng.random((90, 10))
    X = np.vstack([X, X[:30]])
    model, test = fit_model(X, rng.normal(mean(X), 0.1)), rng.random((1000, 10))
    assert np.quantile(model.noise(test), [0.02, 0.98]) ** 0.5 == pytest.approx([0.1] * 2, rel=0.25)
    assert 1 / 1.5 < model.error / np.std(model.mean(test) - mean(test)) < 1.5


def test_draws_of_the_hyperparameters_differ_where_runs_are_few():
    rng = np.random.default_rng(0)
    X, test = rng.random((16, 4)), rng.random((500, 4))
    leader = fit_model(X, rng.normal(friedman(X), 0.3)).selection.model.of_noise
    process = getattr(leader, "inner", leader)
    among = process._means(test).var(axis=1).mean()
    assert 0.05 < among / process.predict(test).variance.mean() < 1


def test_a_wild_run_is_left_out_named_and_made_again():
    rng = np.random.default_rng(0)
    X = rng.random((60, 4))
    y = rng.normal(friedman(X), 0.2)
    y[row := np.argsort(y)[30]] += 60
    clean = errors(np.delete(X, row, axis=0), np.delete(y, row), friedman)[0]
    assert errors(X, y, friedman)[0] < 1.3 * clean
    assert f"exclude CONFIG {row}" in " ".join(serious_warnings(Output.of(X, y, RECIPE)))
    planner = Planner(Emulator(RECIPE))
    planner.tell(X, {"y": y})
    assert (planner.ask(4, 0, X[:0]).points == X[row]).all(axis=1).sum() == 1
    planner.tell(X[[row]], {"y": y[[row]] + 0.1})
    assert planner.question.model.mean(X[[row]]) == pytest.approx(y[row], abs=15)


def test_the_tail_of_skewed_noise_is_followed(tmp_path):
    draw, x = random.Random(3), np.repeat(np.arange(11) / 10, 40)
    y = [10 + 3 * each + draw.expovariate(1) for each in x]
    study = campaign.load(import_runs(tmp_path, ONE_INPUT, x=x, y=y))
    for value in (16.1, 17.5):
        found, truth = study.predict({"x": 0.5}, above=value), np.exp(11.5 - value)
        assert found["probability_low"] < truth < found["probability_high"] < 4 * truth


def shared(tmp_path, seeds, config=ONE_INPUT, luck=0.3):
    x, seed = np.repeat(np.arange(20) / 19, len(seeds)), np.tile(seeds, 20)
    y = 1 + x + np.random.default_rng(0).normal(0, 0.05, len(x))
    y += [random.Random(each).gauss(0, luck) for each in seed.tolist()]
    return campaign.load(import_runs(tmp_path, config, x=x, seed=seed, y=y))


def test_shared_seeds_count_as_so_many_draws_of_the_noise(tmp_path):
    study = shared(tmp_path, [21, 22, 23])
    (crossing,) = study.threshold(1.5)["crossings"]["x"]
    assert crossing["low"] < 0.5 < crossing["high"]
    assert study.predict({"x": 0.5})["noise_sd"] == pytest.approx(0.3, abs=0.1)


def test_shared_seeds_that_bring_no_luck_change_nothing(tmp_path):
    assert shared(tmp_path, [21, 22, 23], luck=0).validation()["error"] < 0.03


@pytest.mark.parametrize(
    ("seeds", "more", "said"),
    [([7], "", "Every run has the seed 7"), ([21, 22], "surrogate: {model: hetgp}", "too narrow")],
)
def test_shared_seeds_that_are_not_modelled_are_warned_of(tmp_path, seeds, more, said):
    assert said in " ".join(shared(tmp_path, seeds, ONE_INPUT + more).threshold(1.5)["warnings"])


@pytest.mark.parametrize(("goal", "replicates"), [("minimize", 1), ("map", 1), ("map", 2)])
def test_a_simulator_with_no_noise_is_not_run_twice_at_a_site(tmp_path, goal, replicates):
    def simulate(a, b, c, seed):
        return ((a - 200) / 500) ** 2 + (b - 0.3) ** 2 + c

    initial = {"sites": 20, "replicates": replicates}
    config = {
        "store": str(tmp_path / "c.h5"),
        "parameters": {"a": {"range": [1, 500]}, "b": {"range": [0, 1]}, "c": {"range": [0, 1]}},
        "simulator": {"function": simulate},
        "design": {"goal": goal, "initial": initial, "batch_size": 12, "batches": 2},
    }
    runs = campaign.run(config, workers=1).runs
    assert len({*zip(runs["a"], runs["b"], runs["c"], strict=True)}) == 20 + 24


def test_a_negative_threshold_is_one_of_the_mean(tmp_path):
    x = np.arange(30) / 29
    study = campaign.load(import_runs(tmp_path, ONE_INPUT, x=x, y=x - 5 + np.sin(99 * x) / 100))
    answer = study.threshold(-4.25)
    assert (answer["quantity"], answer["warnings"]) == ("mean of y", [])
    assert answer["crossings"]["x"][0]["estimate"] == pytest.approx(0.75, abs=0.01)


def test_the_optimiser_finds_the_foot_of_a_rugged_funnel():
    """BoTorch's qLogNEI ends near 3 with seven batches."""
    assert regret(PROBLEMS["ackley"], lambda *given: ours(*given, batches=4), seed=10)[0] < 2.5


def test_the_long_tail_of_a_lopsided_cliff_is_followed():
    """A run survives if any of a Poisson number of lineages does."""
    rng = np.random.default_rng(0)
    X, test = rng.random((300, 5)), rng.random((4000, 5))

    def chance(X):
        return -np.expm1(-np.exp(5 * (X.sum(axis=1) - 2.5)))

    alive = rng.binomial(10, chance(X))
    found = Probit(X, np.array([alive, 10 - alive], float), None).chance(test).mean
    tail = (chance(test) > 0.002) & (chance(test) < 0.03)
    assert found[tail].mean() == pytest.approx(chance(test)[tail].mean(), rel=0.3)


def test_small_errors_at_quiet_sites_do_not_vouch_for_loud_ones():
    loud = np.arange(400) < 100
    variance, scatter = np.where(loud, 0.1, 1e-3), np.where(loud, 100, 1e-6)
    assert _variance_factor(variance / 5, variance, scatter, np.ones(400))[0] > 0.8
    assert _variance_factor(variance / 5, variance, variance / 99, np.ones(400))[0] < 0.3


@pytest.mark.parametrize(("pull", "said"), [(0.3, True), (1, False)])
def test_runs_that_crowd_in_one_part_are_warned_of(pull, said):
    X = np.random.default_rng(0).random((60, 4))
    X[12:] = 0.5 + pull * (X[12:] - 0.5)
    found = cautions(Output.of(X, friedman(X), RECIPE))
    assert any("The runs crowd" in caution.text for caution in found) == said


def test_an_optimum_on_a_pile_is_no_surer_than_a_prediction_there(tmp_path):
    design = Design(World(121))
    study = design.imported(tmp_path).load()
    answer = study.optimum(maximize=False)
    there = study.predict(answer["inputs"])
    assert answer["mean"]["high"] >= there["mean"] + 1.95 * there["standard_error"]
    assert any("pile up" in note for note in answer["notes"])


def test_a_model_of_logs_that_is_wild_in_a_corner_gets_no_weight():
    """It is exact where the response is small. With it, the error is several times the spread."""
    design = Design(world := World(11002))
    X, test = world.space.features(design.points), checked_points(world)
    mean = fit_model(X, design.y).mean(world.space.features(test))
    assert np.sqrt(np.mean((mean - world.mean(test)) ** 2)) < 0.7 * world.spread


def test_features_do_not_fit_the_noise_of_single_runs():
    """Features that keep the noise of a smooth model, which is far too low, err by 0.13."""
    direction, rng = np.random.default_rng(0).normal(size=12), np.random.default_rng(5)

    def ridge(X):
        along = (X - 0.5) @ direction / np.linalg.norm(direction) * 12**0.5
        return np.sin(2 * along) + 0.3 * along**2

    X, test = qmc.LatinHypercube(12, rng=rng).random(200), qmc.Sobol(12, rng=99).random(2048)
    spread = ridge(test).std()
    mean = fit_model(X, ridge(X) + 0.1 * spread * rng.normal(size=200)).mean(test)
    assert np.sqrt(np.mean((mean - ridge(test)) ** 2)) < 0.11 * spread
