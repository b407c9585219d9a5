import copy

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from campaign import HetGP, propose_batch
from campaign.design import sequential_maximin
from campaign.design._space_filling import maximin_lhs
from campaign.models import surrogate_of
from campaign.problems._toys import moments_2d
from campaign.space import Space

every_strategy = pytest.mark.parametrize("strategy", ["imspe", "maximin", "lookahead"])


def new_sites(points, known):
    return len({*map(tuple, points)} - {*map(tuple, known)})


@every_strategy
def test_a_batch_reports_the_imspe_of_its_points(model, strategy):
    pending = np.array([[0.7, 0.7], [0.7, 0.7], [0.1, 0.9]])
    batch = propose_batch(model, 8, 1, strategy=strategy, pending=pending, avoid=[[0.5, 0.01]])
    assert batch.points.shape == (8, 2)
    assert batch.imspe_before == pytest.approx(model.imspe(pending))
    assert batch.imspe_after == pytest.approx(model.imspe(np.vstack([pending, batch.points])))
    assert batch.imspe_after == batch.path[batch.step] < batch.imspe_before
    falls = batch.imspe_before - batch.path
    assert batch.gain_kept == pytest.approx(falls[batch.step] / falls[0])


@every_strategy
def test_the_seed_alone_decides_whatever_was_asked_before(model, strategy):
    other = propose_batch(model, 8, 2, strategy=strategy).points
    first = propose_batch(model, 8, 1, strategy=strategy).points
    assert np.array_equal(
        first, propose_batch(copy.deepcopy(model), 8, 1, strategy=strategy).points
    )
    assert not np.array_equal(first, other)


def test_the_search_finds_the_best_point_of_a_fine_grid(model):
    criterion, axis = surrogate_of(model).criterion(), np.linspace(0, 1, 61)
    gains = criterion.screen(np.dstack(np.meshgrid(axis, axis)).reshape(-1, 2)).gains()
    assert propose_batch(model, 1, 1, backtrack=False).imspe_after <= criterion.imspe(gains.max())


def test_no_small_move_improves_a_batch(model):
    batch = propose_batch(model, 12, 1, backtrack=False)
    assert (len(batch.path), batch.step, batch.gain_kept) == (1, 0, 1)
    moves = np.random.default_rng(0).normal(0, 0.005, (30, 12, 2))
    assert (
        min(model.imspe(np.clip(batch.points + move, 0, 1)) for move in moves) > batch.imspe_after
    )


def test_screened_gains_are_falls_in_imspe(model):
    criterion, Z = surrogate_of(model).criterion(), np.random.default_rng(0).random((9, 2))
    screen = criterion.given(Z[:2]).screen(Z)
    falls = [model.imspe(Z[:4]) - model.imspe(np.vstack([Z[:4], z])) for z in Z]
    gains = screen.given(Z[2:4]).gains()
    assert surrogate_of(model).hetgp.scale * gains == pytest.approx(falls, abs=1e-4 * max(falls))


def test_backtracking_makes_exact_replicates_within_its_allowance(model):
    batch, strict = (propose_batch(model, 24, 1, min_gain=least) for least in (0.9, 1))
    assert len(batch.path) == 25
    assert new_sites(batch.points, model.sites) == 24 - batch.step < 24
    assert batch.gain_kept >= 0.9
    assert strict.gain_kept >= 1


@pytest.mark.parametrize("strategy", ["imspe", "lookahead"])
def test_runs_chosen_singly_spread_out_and_replicate(model, strategy):
    pending = np.empty((0, 2))
    for seed in range(30):
        chosen = propose_batch(model, 1, seed, strategy=strategy, pending=pending).points
        pending = np.vstack([pending, chosen])
    assert 4 < new_sites(pending, model.sites) < 29
    together = propose_batch(model, 30, 1)
    assert model.imspe() - model.imspe(pending) > 0.85 * (model.imspe() - together.imspe_after)


@every_strategy
def test_integer_inputs_stay_on_their_grid(strategy):
    def snap(X):
        return np.column_stack([np.round(3 * X[:, 0]) / 3, X[:, 1]])

    X = np.repeat(snap(maximin_lhs(16, 2, seed=1)), 3, axis=0)
    model = HetGP.fit(X, np.random.default_rng(0).normal(np.sin(4 * X).sum(axis=1), 0.3))
    points = propose_batch(model, 12, 1, strategy=strategy, snap=snap).points
    assert np.array_equal(points, snap(points))


@every_strategy
def test_no_run_goes_nearer_to_a_failure_than_to_a_sound_site(model, strategy):
    avoid = np.vstack([propose_batch(model, 6, 1, backtrack=False).points, model.sites[:1]])
    points = propose_batch(model, 12, 1, strategy=strategy, avoid=avoid).points
    assert (cdist(points, avoid).min(axis=1) > cdist(points, model.sites[1:]).min(axis=1)).all()


def test_a_region_that_always_fails_is_soon_left_alone():
    rng, sites = np.random.default_rng(0), maximin_lhs(20, 2, seed=1)
    runs = np.repeat(sites, 3, axis=0)
    y = rng.normal(np.sin(4 * runs).sum(axis=1), 0.3)
    for seed in range(6):
        failed = runs[:, 0] > 0.8
        model, avoid = HetGP.fit(runs[~failed], y[~failed]), np.unique(runs[failed], axis=0)
        points = propose_batch(model, 24, seed, starts=1, avoid=avoid).points
        runs = np.vstack([runs, points])
        y = np.append(y, rng.normal(np.sin(4 * points).sum(axis=1), 0.3))
    assert np.mean(runs[-96:, 0] > 0.8) < 0.05


@every_strategy
@pytest.mark.parametrize("kernel", ["gaussian", "matern52"])
@pytest.mark.parametrize(
    ("sites", "response"),
    [(1, np.sin), (2, np.sin), (12, np.zeros_like), (12, np.negative), (12, lambda x: 1e100 * x)],
    ids=["one site", "two sites", "constant", "linear", "huge"],
)
def test_degenerate_fits_still_give_a_batch(sites, response, kernel, strategy):
    X = maximin_lhs(sites, 1, seed=1)
    batch = propose_batch(HetGP.fit(X, response(X[:, 0]), kernel), 7, 1, strategy=strategy)
    assert np.all(np.abs(batch.points - 0.5) <= 0.5)
    assert 0 <= batch.imspe_after <= batch.imspe_before < np.inf


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": None}, "model must be a HetGP"),
        ({"size": 0}, "size must be a whole number, 1 or more, not 0"),
        ({"size": 2.5}, "size must be a whole number"),
        ({"size": True}, "size must be a whole number"),
        ({"size": 10**6}, "size must be at most"),
        ({"seed": None}, "seed must be a whole number"),
        ({"seed": -1}, "seed must be a whole number, 0 or more"),
        ({"starts": 0}, "starts must be"),
        ({"strategy": "IMSE"}, "strategy must be one of .*lookahead"),
        ({"backtrack": "no"}, "backtrack must be True or False"),
        ({"min_gain": 90}, "min_gain must be a share"),
        ({"min_gain": float("nan")}, "min_gain must be a share"),
        ({"snap": 3}, "snap must be a function"),
        ({"snap": lambda X: X[:, :1]}, "snap must keep the shape"),
        ({"snap": lambda X: X + 2}, "snap.* outside the unit cube"),
        ({"pending": [0.5, 0.5]}, "pending must have shape"),
        ({"avoid": [[0.5, 7]]}, r"avoid\[0, 1\] is 7"),
    ],
)
def test_bad_arguments_are_named(model, arguments, message):
    with pytest.raises(ValueError, match=message):
        propose_batch(**{"model": model, "size": 2, "seed": 1} | arguments)


@pytest.mark.long
def test_on_the_toy_runs_gather_in_the_noisy_corner_and_beat_space_filling():
    ratios, crowding = [], []
    for seed in range(6):
        rng, test = np.random.default_rng(seed), np.random.default_rng(9).random((1000, 2))
        X = np.repeat(maximin_lhs(20, 2, seed=seed), 5, axis=0)
        filled = np.vstack([X, sequential_maximin(Space.unit_cube(2), 240, X, seed=seed)])
        y_filled = rng.normal(*moments_2d(filled))
        y, model = y_filled[:100], None
        for batch in range(10):
            model = HetGP.fit(X, y, "gaussian", start=model)
            points = propose_batch(model, 24, batch, starts=1).points
            X, y = np.vstack([X, points]), np.append(y, rng.normal(*moments_2d(points)))
        ours, theirs = (
            np.mean((HetGP.fit(*runs, "gaussian").predict(test).mean - moments_2d(test)[0]) ** 2)
            for runs in ((X, y), (filled, y_filled))
        )
        ratios.append(ours / theirs)
        crowding.append(np.mean(np.linalg.norm(X[100:] - 0.7, axis=1) < 0.25) / (np.pi * 0.25**2))
    assert np.median(crowding) > 2
    assert np.median(ratios) < 0.9
