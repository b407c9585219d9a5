"""Draws have the errors that a process does not expect. Each test fails if one kind is left out."""

import numpy as np
import pytest

from benchmarks.trust._designs import Design
from benchmarks.trust._judge import hear
from benchmarks.trust._world import World
from campaign.config import Settings
from campaign.gp import group_sites
from campaign.models import Prediction
from campaign.models._misfit import Lean, shown_bias
from campaign.outputs import Emulator, Output, Recipe
from campaign.questions import Threshold

TWO_INPUTS = {
    "name": "two",
    "store": "/two.h5",
    "response": {"output": "y"},
    "parameters": {name: {"range": [0, 1]} for name in "ab"},
}
LEVELS = np.linspace(-2, 2, 400)


def missed_by(errors, sd=0.1):
    """Sites along a line, and left-out predictions that fall short of them by these errors."""
    data = group_sites(LEVELS[:, None] / 4 + 0.5, LEVELS + errors)
    return data, Prediction(LEVELS, np.full(400, sd**2), np.zeros(400))


@pytest.mark.parametrize("size", [0, 0.05])
def test_a_lean_follows_the_errors_at_each_level(size):
    rng, at = np.random.default_rng(0), np.array([-2.0, 0.0, 2.0])
    lean = Lean(*missed_by(size * (LEVELS**2 - 1) + rng.normal(0, 0.1, 400)))
    drawn = lean.draws(400, rng)(at, np.full(3, 0.1))
    assert drawn.mean(axis=1) == pytest.approx(size * (at**2 - 1), abs=0.03)
    assert drawn.std(axis=1).max() < 0.03


def test_a_trend_past_every_site_is_in_doubt_but_a_sure_one_stays_sure():
    rng = np.random.default_rng(0)
    lean = Lean(*missed_by(rng.normal(0, 0.1, 400))).draws(400, rng)
    doubtful, sure = lean(np.array([2.5, 2.5]), np.array([0.1, 1e-4])).std(axis=1)
    assert 0.15 < doubtful < 0.3
    assert sure < 1e-3


def test_only_a_bias_that_chance_cannot_explain_is_shown():
    chance = np.tile([0.1, -0.1], 200)
    assert shown_bias(*missed_by(chance + 0.002)) == 0
    assert shown_bias(*missed_by(chance + 0.05)) == pytest.approx(0.05, rel=0.05)
    assert shown_bias(*missed_by(chance + 0.4), level=0.0) == pytest.approx(0.1, rel=0.1)


@pytest.mark.parametrize(
    ("seed", "question", "interval"),
    [
        pytest.param(16, "optimum", "mean at the optimum", id="the corner of a ridge"),
        pytest.param(94, "optimum", "mean at the optimum", id="one run's luck"),
        pytest.param(13, "sensitivity", "total index", id="the rim of a cliff"),
    ],
)
def test_the_judge_finds_the_truth_inside(tmp_path, seed, question, interval):
    design = Design(World(seed))
    assert hear(question, design, design.imported(tmp_path).load())["scores"][interval]["held"] == 1


def test_luck_at_sites_on_a_contour_does_not_widen_the_share_above_it():
    rng = np.random.default_rng(0)
    X = np.vstack([rng.random((30, 2)), np.column_stack([np.full(30, 0.5), rng.random(30)])])
    luck = np.append(rng.normal(0, 0.02, 30), np.where(np.arange(30) % 5, 0.005, -0.02))
    recipe = Recipe(Settings.model_validate(TWO_INPUTS).space)
    question = Threshold(Emulator(recipe, Output.of(X, X[:, 0] + luck, recipe).results), 0.5)
    share = question.answer["share_above"]
    assert question.model.bias(0.5) > 3 * question.error
    assert share["low"] < 0.5 < share["high"] < share["low"] + 7 * question.error
