import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist, pdist
from scipy.stats import qmc

from campaign.design import initial_design, sequential_maximin
from campaign.design._space_filling import maximin_lhs
from campaign.space import Input, Space

BIT = Input(0, 1, integer=True)


@settings(max_examples=25)
@given(sites=st.integers(1, 25), d=st.integers(1, 5), seed=st.integers(0, 2**31))
def test_a_hypercube_has_a_point_in_every_slice_and_follows_its_seed(sites, d, seed):
    X = maximin_lhs(sites, d, seed=seed)
    assert (np.sort(np.floor(X * sites), axis=0) == np.arange(sites)[:, None]).all()
    assert np.array_equal(X, maximin_lhs(sites, d, seed=seed))


@pytest.mark.parametrize(("sites", "d"), [(20, 2), (60, 5)])
def test_a_hypercube_is_better_spread_than_the_best_of_many_random_ones(sites, d):
    sampler = qmc.LatinHypercube(d, scramble=False, rng=0)
    best = max(pdist(sampler.random(sites)).min() for _ in range(500))
    assert pdist(maximin_lhs(sites, d, seed=1)).min() > 1.1 * best


def test_sequential_maximin_halves_the_widest_gap():
    points = sequential_maximin(
        Space.unit_cube(1), 3, np.array([[0.0], [0.2], [1.0]]), seed=1
    ).ravel()
    assert [points[0], *sorted(points[1:])] == pytest.approx([0.6, 0.4, 0.8], abs=1e-3)


def test_a_full_grid_is_replicated_evenly():
    points = sequential_maximin(Space([BIT, BIT]), 10, np.zeros((2, 2)), seed=1)
    sites, counts = np.unique(points, axis=0, return_counts=True)
    assert sites.tolist() == [[0, 0], [0, 1], [1, 0], [1, 1]]
    assert counts.tolist() == [1, 3, 3, 3]


def test_sequential_maximin_keeps_away_from_failures():
    existing, avoid = np.array([[0.2, 0.5]]), np.array([[0.8, 0.5]])
    assert (
        sequential_maximin(Space.unit_cube(2), 20, existing, seed=1, avoid=avoid)[:, 0].max() < 0.5
    )
    assert (
        cdist(
            sequential_maximin(Space.unit_cube(2), 3, existing[:0], seed=1, avoid=avoid), avoid
        ).min()
        > 0.3
    )
    with pytest.raises(ValueError, match="every feasible point"):
        sequential_maximin(Space([BIT]), 1, np.empty((0, 1)), seed=1, avoid=np.array([[0.0], [1]]))


def test_the_ends_of_an_integer_get_their_share_and_no_site_comes_twice():
    space = Space([Input(1, 4, integer=True), Input(1, 12, integer=True), Input(0, 1)])
    sites = space.decode(initial_design(space, 48, np.empty((0, 3)), seed=1))
    assert np.unique(sites[:, 0], return_counts=True)[1].tolist() == [12] * 4
    grid = Space(space.inputs[:2])
    assert len(np.unique(initial_design(grid, 40, np.empty((0, 2)), seed=1), axis=0)) == 40
