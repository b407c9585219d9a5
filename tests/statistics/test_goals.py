"""Seeded trials that fail if runs are no longer aimed at the goal."""

import numpy as np
import pytest

from benchmarks.problems import PROBLEMS
from campaign import Study
from campaign.planning import refit, unit_points
from campaign.planning._stored import planner_of
from tests.statistics.goal_trials import Trial

HARTMANN = PROBLEMS["hartmann-3"]


def latest(campaign, count=24):
    return unit_points(campaign.ledger.runs[-count:], campaign.settings.space)


@pytest.mark.long
@pytest.mark.parametrize("goal", ["threshold", "maximize"])
def test_aimed_runs_gather_where_the_answer_is_and_beat_space_filling(goal):
    trial = Trial(HARTMANN, goal, seed=10)
    aimed, filled = trial.campaign(4), trial.campaign(4, filling=True)
    target = HARTMANN.level if goal == "threshold" else HARTMANN.greatest
    assert np.median(np.abs(HARTMANN.mean(latest(aimed)) - target)) < 0.5 * HARTMANN.values.std()
    assert trial.error(aimed) < 0.7 * trial.error(filled)
    assert refit(aimed).imspe < aimed.ledger.batches[1].imspe_before / 4


def test_the_share_above_holds_where_runs_are_sparse_and_the_response_is_skewed():
    problem = PROBLEMS["hartmann-6"]
    study = Study(Trial(problem, "threshold", seed=1).campaign(3, filling=True))
    share = study.threshold(float(np.median(problem.values)))["share_above"]
    assert share["low"] < 0.5 < share["high"] < share["low"] + 0.6


def test_runs_aimed_at_calibration_gather_in_the_posterior():
    campaign = Trial(HARTMANN, "calibrate", seed=10).campaign(2)
    goal = planner_of(campaign).question.found.evidence
    chosen, anywhere = (
        np.sum(goal.misses(X) ** 2, axis=1) for X in (latest(campaign), HARTMANN.points[:500])
    )
    assert np.median(chosen) < np.median(anywhere) / 5


def test_the_gradient_of_a_sum_over_outputs_agrees_with_finite_differences():
    campaign = Trial(HARTMANN, "calibrate", seed=10).campaign(0)
    criterion, batch = (
        planner_of(campaign).question.criterion,
        np.random.default_rng(0).random((3, 3)),
    )
    steps = 1e-5 * np.eye(9).reshape(9, 3, 3)
    expected = (criterion.gains(batch + steps) - criterion.gains(batch - steps)) / 2e-5
    gradient = criterion.gain_and_gradient(batch)[1].ravel()
    assert gradient == pytest.approx(expected, abs=1e-3 * np.abs(expected).max())
