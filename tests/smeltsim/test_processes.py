"""Each biological process, against published values or the equations written out afresh."""

from math import exp, log

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import logistic, norm

LARVA, POST_LARVA, JUVENILE, ADULT = STAGES = range(3, 7)
SOUTH_DELTA = 1
HALF_SATURATION = {
    LARVA: [1.8, 0.2, np.inf, np.inf, np.inf, np.inf],
    POST_LARVA: [4.5, 0.8, 13, 13, 2.2, 1.5],
    JUVENILE: [10, 4, 0.6, 1, 3, 0.6],
    ADULT: [13.5, 1.5, 0.07, 0.07, 1.5, 1.5],
}
SALINITY = [0.1, 0.3, 0.1, 0.4, 0.5, 1, 3, 3, 2, 8, 6, 0.2]


def test_the_generator_is_xoshiro128_star_star(probe):
    words = probe("random") * 2**32 - 0.5
    assert list(words[:4]) == [11520, 0, 5927040, 70819200]

    def rotated(x, k):
        return x << np.uint32(k) | x >> np.uint32(32 - k)

    a, b, c, d = np.array([[1], [2], [3], [4]], dtype=np.uint32)
    for word in words:
        assert word == (rotated(b * 5, 7) * 9)[0]
        a, b, c, d = a ^ d ^ b, b ^ c ^ a, c ^ a ^ (b << 9), rotated(d ^ b, 11)


@pytest.mark.parametrize("stage", STAGES)
def test_appetite_has_its_tabulated_values(probe, stage):
    expected = [0.708, 0.954, 0.975, 0.196] if stage == LARVA else [0.400, 0.851, 0.980, 0.412]
    found = [probe("appetite", stage, t)[0] for t in (10, 15, 20, 25)]
    assert found == pytest.approx(expected, abs=5e-4)


@given(st.floats(4, 130))
def test_length_and_weight_are_inverses(probe, length):
    weight, back = probe("size", length)
    assert back == pytest.approx(length)
    curve = 5e-6 * length**3 if length < 14.1 else 1.83e-6 * length**3.38
    assert weight == pytest.approx(curve, rel=1e-3)


def next_weight(stage, w, t, prey):
    """The Wisconsin budget, term by term."""
    ac, bc = (0.18, -0.275) if stage <= POST_LARVA else (0.1, -0.54)
    cq, cto, ctm, ctl = (7, 17, 20, 28) if stage == LARVA else (10, 20, 23, 27)
    x1 = exp(log(0.98 * 0.6 / (0.02 * 0.4)) / (cto - cq) * (t - cq))
    x2 = exp(log(0.98 * 0.99 / (0.02 * 0.01)) / (ctl - ctm) * (ctl - t))
    most = ac * w**bc * 0.4 * x1 / (1 + 0.4 * (x1 - 1)) * 0.01 * x2 / (1 + 0.01 * (x2 - 1))
    q = np.divide(prey, HALF_SATURATION[stage])
    eaten = most * q / (1 + q.sum())
    c = eaten.sum()
    egested = 0.16 * c
    excreted, digestion = 0.1 * (c - egested), 0.175 * (c - egested)
    respired = 0.0027 * w**-0.216 * exp(0.036 * t)
    energy = np.average([1813] + [2590] * 5, weights=eaten) if c else 2590
    return w + w * energy / 4814 * (c - respired - egested - excreted - digestion)


@given(
    st.sampled_from(STAGES),
    st.floats(5e-4, 15),
    st.floats(0, 40),
    st.lists(st.just(0.0) | st.floats(1e-3, 100), min_size=6, max_size=6),
)
def test_a_day_of_growth_balances_the_energy_budget(probe, stage, weight, temperature, prey):
    after, peak = probe("grow", stage, weight, temperature, *prey)
    assert after == pytest.approx(next_weight(stage, weight, temperature, prey), rel=1e-12)
    assert peak == max(weight, after)


def test_prey_patches_are_lognormal(probe):
    expected = np.exp(0.84 * norm.ppf((np.arange(256) + 0.5) / 256))
    np.testing.assert_allclose(probe("patches"), expected, rtol=1e-10)


@pytest.mark.parametrize(
    ("day", "flow", "larval", "older"),
    [(100, 500, 0, 0), (100, -1250, 0.075, 0.02), (340, -9000, 0.15, 0.02), (200, -9000, 0, 0.02)],
)
def test_pumps_kill_only_in_the_south_delta_under_reversed_flow(probe, day, flow, larval, older):
    expected = np.tile([0.05, 0.03, 0.015, 0.006], (12, 1))
    expected[SOUTH_DELTA] += [larval, larval, older, older]
    np.testing.assert_allclose(-np.log1p(-probe("risk", day, flow)), expected.ravel())


@pytest.mark.parametrize("worth", [1, 7, 1000])
def test_fish_die_whole_and_at_the_stated_rate(probe, worth):
    left = probe("die", worth, 1, 1, 0.1234)
    assert (left == np.round(left)).all()
    assert left.mean() == pytest.approx(worth * (1 - 0.1234), abs=0.03)


def test_a_fish_starves_below_half_of_its_expected_weight(probe):
    assert probe("die", 10, 0.51, 1, 0).min() == 10
    assert probe("die", 10, 0.49, 1, 0).max() == 0


@given(
    st.booleans(), st.booleans(), st.sampled_from(STAGES), st.floats(5, 99), st.integers(0, 10**7)
)
def test_mortality_by_length_and_by_density(probe, by_length, by_density, stage, length, number):
    def log_weight(mm):
        return np.log(np.maximum(5e-6 * np.power(mm, 3), 1.83e-6 * np.power(mm, 3.38)))

    rates = [0.05, 0.03, 0.015, 0.006]
    rate = rates[stage - LARVA]
    if by_length:
        rate = np.interp(log_weight(length), log_weight([10, 20, 50, 70]), rates)
    if by_density and stage == JUVENILE:
        density = number / 225.4
        rate *= 0.8 + 0.4 * density / (density + 1000)
    pumps = 0.02 * (stage >= JUVENILE)
    assert probe("own-rate", by_length, by_density, stage, length, number) == pytest.approx(
        [rate + pumps]
    )


@pytest.mark.parametrize("share", [0.001, 0.5, 0.9])
def test_smooth_maturity_is_logistic_in_length(probe, share):
    assert logistic.cdf(probe("maturity", share), 60, 3) == pytest.approx([share])


def test_the_map_has_eighteen_two_way_borders(probe):
    neighbours = probe("map")[:60].reshape(12, 5)
    borders = {(here, int(n)) for here, row in enumerate(neighbours, 1) for n in row if n}
    assert borders == {(b, a) for a, b in borders}
    assert len(borders) == 2 * 18


@pytest.mark.parametrize(
    ("stage", "day", "liked"), [(JUVENILE, 250, 2), (ADULT, 60, 0.1), (ADULT, 200, 2)]
)
def test_swimmers_settle_in_proportion_to_habitat(probe, stage, day, liked):
    habitat = probe("map")[60:] * norm.pdf(np.log(SALINITY), loc=log(liked))
    found = probe("move", stage, day, 0, *SALINITY)
    np.testing.assert_allclose(found, habitat / habitat.sum(), atol=0.025)


def test_larvae_drift_to_brackish_water_unless_the_pumps_take_them(probe):
    assert probe("move", LARVA, 120, 1000, *SALINITY)[6:9].sum() == pytest.approx(1)
    # Lower San Joaquin larvae have two ways out, and under full reverse flow no way back.
    assert probe("move", LARVA, 120, -5000, *SALINITY)[SOUTH_DELTA] == pytest.approx(0.5, abs=0.03)


@given(st.integers(10, 1000), st.lists(st.floats(0, 1e9) | st.floats(0, 9), min_size=5, max_size=5))
def test_model_fish_are_shared_in_proportion(probe, budget, abundance):
    worth, *counts = probe("allot", budget, *abundance)
    assert worth >= 1
    assert np.abs(counts - np.divide(abundance, worth)).max() < 1
    assert abs(sum(counts) - min(budget, sum(abundance))) < 1
