import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from campaign.design._backtrack import change_point, choose_step, merge_path
from campaign.design._region import Region
from campaign.models import surrogate_of
from campaign.space import Input, Space


def test_merges_by_hand():
    region = Region(Space.unit_cube(1), np.array([[0.0], [1.0]]))
    path = merge_path(np.array([[0.5], [0.5625], [0.875], [0.3125]]), region)
    assert np.squeeze(path).tolist() == [
        [0.5, 0.5625, 0.875, 0.3125],
        [0.53125, 0.53125, 0.875, 0.3125],
        [0.53125, 0.53125, 1, 0.3125],
        [0.421875, 0.421875, 1, 0.421875],
        [0, 0, 1, 0],
    ]


@given(arrays(float, st.tuples(st.integers(1, 9), st.just(2)), elements=st.floats(0, 1)))
def test_every_step_has_all_the_runs_on_the_grid_and_a_new_site_fewer(points):
    sites = np.array([[0.25, 0.5], [1, 0]])
    region = Region(Space([Input(0, 4, integer=True)] * 2), sites)
    path = merge_path(region.space.snap(points), region)
    assert len(path) == len(points) + 1
    for step, batch in enumerate(path):
        assert np.array_equal(batch, region.space.snap(batch))
        assert batch.shape == points.shape
        assert len({*map(tuple, batch)} - {*map(tuple, sites)}) <= len(points) - step


def test_path_gains_are_those_of_each_batch_alone(model):
    rng, criterion = np.random.default_rng(1), surrogate_of(model).criterion()
    pending = rng.random((3, 2))
    path = merge_path(
        rng.random((12, 2)), Region(Space.unit_cube(2), np.vstack([model.sites, pending]))
    )
    falls = [model.imspe(pending) - model.imspe(np.vstack([pending, batch])) for batch in path]
    gains = criterion.given(pending).gains(path)
    assert surrogate_of(model).hetgp.scale * gains == pytest.approx(falls, rel=1e-6)


@pytest.mark.parametrize("flat", [0, 3, 7, 15])
@pytest.mark.parametrize("unit", [1e-12, 1.0])
def test_the_change_point_is_the_end_of_the_flat_part(flat, unit):
    rise = 1 + np.arange(24 - flat) ** 2 / 10
    assert change_point(unit * (5 + np.append(np.zeros(flat + 1), rise))) == flat


def test_a_tie_goes_to_the_smallest_step():
    assert change_point(np.ones(25)) == 0


def test_a_right_part_that_is_all_lower_gives_its_minimum():
    assert change_point(np.append(np.full(6, 200.0), (np.arange(6, 25) - 14) ** 2)) == 14


def test_a_step_that_keeps_too_little_is_refused():
    gains = np.append([1, 0.999, 0.99, 0.98], np.linspace(0.5, 0.1, 10))
    assert [choose_step(gains, least) for least in (0.9, 0.985, 1)] == [3, 2, 0]


def test_a_short_path_is_followed_while_it_keeps_nearly_all():
    assert choose_step(np.array([1, 0.995, 0.985, 0.93]), 0.9) == 2
