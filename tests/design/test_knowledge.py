"""The knowledge gradient, against its closed form for settings that are independent normals."""

import numpy as np
import pytest
from scipy import stats

from campaign.design import Knowledge
from campaign.design._region import Region
from campaign.space import Space

POINTS = np.array([[0.0], [0.5], [1.0]])
MEANS, SDS, NOISE = np.array([1.0, 0.7, -9.0]), np.array([1e-6, 1.0, 1.0]), 0.5
DRAWS = MEANS[:, None] + SDS[:, None] * np.random.default_rng(0).standard_normal((3, 40_000))
KNOWLEDGE = Knowledge(
    lambda X: DRAWS[np.rint(2 * X[:, 0]).astype(int)],
    lambda X: np.full(len(X), NOISE),
    POINTS,
    POINTS[:1],
    1.0,
    POINTS[:0],
)


def exact(runs):
    """Of so many at the second setting."""
    sd = 1 / np.sqrt(1 + NOISE / runs)
    return sd * stats.norm.pdf(0.3 / sd) - 0.3 * stats.norm.sf(0.3 / sd)


@pytest.mark.parametrize("runs", [1, 4])
def test_the_gain_of_replicates_is_the_known_one(runs):
    gains = KNOWLEDGE.gains([POINTS[[row] * runs] for row in range(3)])
    assert gains == pytest.approx([0, exact(runs), 0], abs=0.01)


def test_runs_in_flight_count_as_made():
    given = KNOWLEDGE.given(POINTS[[1]])
    assert given.gains([POINTS[[1]]])[0] == pytest.approx(exact(2) - exact(1), abs=0.01)
    assert given.imspe() == pytest.approx((1 - exact(1)) ** 2, abs=0.02)


@pytest.mark.parametrize("turn", [0, 1])
def test_the_first_run_goes_to_the_only_rival_and_is_repeated_only_with_noise(turn):
    region = Region(Space.unit_cube(1), POINTS[:1])
    assert KNOWLEDGE.best_batch(1, region, turn, repeats=True).tolist() == [[0.5]]
    assert KNOWLEDGE.best_batch(2, region, turn, repeats=False).tolist() == [[0.5], [1.0]]
