"""Seeded trials against the true mean. Each fails if one of the method's gains is turned off."""

from functools import cache

import numpy as np
import pytest

from benchmarks.accuracy.cliffs.campaigns import Judged, designed, space_filling
from benchmarks.accuracy.contenders import ours, peer
from benchmarks.problems import PROBLEMS
from campaign import HetGP
from campaign.gp import group_sites, site_numbers
from campaign.models import Outcomes, Prediction, fit_model
from campaign.models._correction import find_correction
from campaign.outputs import OneRun, Output


@cache
def fit(name, seed):
    """The default and the paper's model."""
    X, y = PROBLEMS[name].runs(120, 3, seed)
    return Output.of(X, y).model, HetGP.fit(X, y)


def fits(name):
    """For several seeds: more where a fit is quick."""
    return [fit(name, seed) for seed in range(10, 30 if name == "extinction" else 15)]


@pytest.mark.parametrize(
    ("name", "ratio", "kind"),
    [
        ("extinction", 0.4, "exactly -2.5"),
        pytest.param("bistable", 0.6, "two-part", marks=pytest.mark.long),
        pytest.param("switch", 0.5, "learned features", marks=pytest.mark.long),
        ("friedman", 1.05, "heteroskedastic"),
    ],
)
def test_the_default_beats_the_papers_model_and_is_honest(name, ratio, kind):
    truth, found = PROBLEMS[name].truth.first(2048), []
    for default, paper in fits(name):
        judged = Judged.of(default, truth)
        paper_error = truth.error(paper.predict(truth.X).mean)
        found.append(
            [judged.error / paper_error, judged.claimed / judged.error, judged.noise_ratio]
        )
    error, claim, noise = np.median(found, axis=0)
    assert error < ratio
    assert 1 / 1.5 < claim < 1.75
    assert 2 / 3 < noise < 4 / 3
    assert np.mean([kind in default.description for default, _ in fits(name)]) > 0.5


@pytest.mark.parametrize(("name", "highest"), [("binary", 1), ("counts", np.inf)])
def test_predictions_and_intervals_are_possible(name, highest):
    problem = PROBLEMS[name]
    output, paper = Output.of(*problem.runs(120, 3, 10)), HetGP.fit(*problem.runs(120, 3, 10))
    X = problem.truth.X[:2048]
    mean, (low, high) = output.model.mean(X), OneRun(output).quantiles(X, [0.025, 0.975])
    assert paper.predict(X).mean.min() < 0
    assert 0 <= min(mean.min(), low.min()) <= max(mean.max(), high.max()) <= highest
    assert np.array_equal([low, high], np.round([low, high]))
    y = problem.simulate(X, np.random.default_rng(0))
    assert np.mean((low <= y) & (y <= high)) > 0.94


def test_the_chance_of_extinction_is_near_the_truth():
    problem, (model, _) = PROBLEMS["extinction"], fit("extinction", 10)
    X = problem.truth.X
    survived = problem.simulate(X, np.random.default_rng(0)) > -2.5
    chance = model.distribution(X).above(-2.5)
    assert chance.mean() == pytest.approx(survived.mean(), abs=0.02)
    assert np.mean((chance - survived) ** 2) < 0.03


@pytest.mark.long
def test_chosen_runs_beat_twice_as_many_that_fill_space():
    problem = PROBLEMS["jump"]
    first, *_, last = (model for model, _ in designed(problem, 30, 6, seed=10))
    found = Judged.of(last, problem.truth)
    filled = Output.of(*space_filling(problem, 30, 2 * found.runs, seed=10)).model
    assert found.error < 0.7 * problem.truth.error(filled.mean(problem.truth.X))
    assert found.error < 0.3 * Judged.of(first, problem.truth).error
    assert 0.5 < found.claimed / found.error < 2


@pytest.mark.long
def test_the_papers_model_owns_up_to_the_cliff_that_it_takes_for_noise():
    problem = PROBLEMS["extinction"]
    *_, (model, _) = designed(problem, 50, 8, seed=10, model="hetgp")
    found = Judged.of(model, problem.truth)
    assert np.sqrt(model.criterion().imspe()) < found.error / 2
    assert 1 / 1.5 < found.claimed / found.error < 1.5


def test_forecasts_that_missed_raise_the_claim():
    X, y = PROBLEMS["friedman"].runs(100, 2, seed=10)
    plain, runs = Output.of(X, y).model, np.arange(100, 200)
    variance, noise = plain.forecast(X[runs])[:, 2] + plain.error**2, plain.noise(X[runs])
    z = np.random.default_rng(0).standard_normal(100)
    held, missed = (
        fit_model(X, y, outcomes=Outcomes(runs, z * np.sqrt(factor * variance + noise), variance))
        for factor in (1, 16)
    )
    assert held.error == pytest.approx(plain.error, rel=0.25)
    assert missed.error > 1.5 * plain.error


def test_the_papers_model_outscores_hetgpy_where_runs_slide_onto_a_floor():
    data = PROBLEMS["floor-7d"].draw(110)
    assert ours(data)["score"] > peer(data)["score"] + 0.15


def test_a_log_scale_serves_an_amount_whose_noise_grows_with_it():
    def mean(X):
        return np.exp(4 * X[:, 0] * X[:, 1] + X[:, 2])

    ratios, at = [], np.random.default_rng(0).random((2000, 3))
    for rng in map(np.random.default_rng, range(5)):
        X = np.tile(rng.random((50, 3)), (3, 1))
        y = mean(X) * rng.gamma(4, 1 / 4, len(X))
        model = Output.of(X, y).model
        assert "log scale" in model.description
        errors = model.mean(at) - mean(at), HetGP.fit(X, y).predict(at).mean - mean(at)
        ratios.append(np.divide(*np.linalg.norm(errors, axis=1)))
    assert np.median(ratios) < 0.9


def test_misfit_that_replicates_expose_moves_from_the_noise_to_the_variance():
    """The mean misses a ripple of variance 0.02, which the model takes for noise."""
    rng = np.random.default_rng(0)
    X = np.tile(rng.random((150, 1)), (4, 1))
    y = rng.normal(0.2 * np.sin(900 * X[:, 0]), 0.05)
    told = Prediction(np.zeros(150), np.full(150, 1e-4), np.full(150, 0.0225))
    _, variance, noise = find_correction(group_sites(X, y), site_numbers(X), told, None)(told)
    assert (variance[0], noise[0]) == pytest.approx((0.02, 0.0025), rel=0.25)
