import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from campaign.common import format_duration, parse_duration
from campaign.config import Meaning, ParameterSpace
from campaign.config._parameters import Parameter
from campaign.outputs import Scale

SPACE = ParameterSpace(
    {
        "last": Parameter(expression="tied + 1"),
        "tied": Parameter(expression="count / fixed", type="integer"),
        "rate": Parameter(range=(1e-6, 1e-2), scale="log"),
        "shift": Parameter(range=(-0.1, 0.7), default=0.3),
        "count": Parameter(range=(2, 12), type="integer"),
        "fixed": Parameter(value=3),
        "season": Parameter(value="wet"),
    }
)


def test_defaults_follow_scales_and_ties():
    expected = {"last": 3, "tied": 2, "rate": 1e-4, "shift": 0.3, "count": 7, "fixed": 3}
    assert SPACE.defaults() == pytest.approx(expected, rel=1e-14)


def test_the_corners_are_exact():
    corners = SPACE.decode(np.array([[0.0] * 3, [1.0] * 3]))
    assert corners.tolist() == [[1e-6, -0.1, 2], [1e-2, 0.7, 12]]


@given(st.lists(st.floats(0, 1), min_size=3, max_size=3))
def test_encoding_undoes_decoding(point):
    snapped = SPACE.snap(np.array([point]))
    assert snapped[0, :2].tolist() == point[:2]
    assert (SPACE.snap(snapped) == snapped).all()
    np.testing.assert_allclose(SPACE.encode(SPACE.decode(snapped)), snapped, atol=1e-14)


@pytest.mark.parametrize(("zeros", "floor"), [("half-min", np.log(0.1)), (-9, -9)])
def test_both_rules_for_zeros(zeros, floor):
    found = Scale.of("y", Meaning(transform="log", zeros=zeros), np.array([0, 0.2, 1])).to_model(
        [0, 0.2, 1]
    )
    np.testing.assert_allclose(found, [floor, np.log(0.2), 0])


@given(st.integers(1, 3000 * 86400))
def test_durations_read_back(seconds):
    days, rest = divmod(seconds, 86400)
    assert parse_duration(f"{days}-{rest // 3600}:{rest // 60 % 60:02}:{rest % 60:02}") == seconds
    assert parse_duration(format_duration(seconds)) == pytest.approx(seconds, rel=1 / 48)
