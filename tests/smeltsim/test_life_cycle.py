"""Whole runs of the model."""

from math import exp

import jinja2
import numpy as np
import pytest
from scipy.stats import gmean

from tests.support import ROOT

DEFAULTS = {
    "zmorty": 0.035,
    "zmortl": 0.05,
    "zmortp": 0.03,
    "zmortj": 0.015,
    "zmorta": 0.006,
    "middlemort": 0.02,
    "preyk_3_2": 0.2,
    "preyk_4_2": 0.8,
    "preyk_4_6": 1.5,
    "preyk_5_3": 0.6,
    "preyk_5_6": 0.6,
    "preyk_6_3": 0.07,
    "preyk_6_4": 0.07,
}


def rendered(**values):
    text = (ROOT / "configs" / "templates" / "smelt.nml.j2").read_text()
    template = jinja2.Template(text, undefined=jinja2.StrictUndefined)
    return template.render({**DEFAULTS, "seed": 1, **values}).encode()


@pytest.fixture(scope="module")
def baseline(model):
    return model("")


def test_the_defaults_meet_the_calibration_targets(baseline):
    assert 0.7 < baseline.growth < 1.0
    assert 62 < baseline.years["february_length"].mean() < 72


SWITCHES = ("mortality_by_length", "mortality_by_density", "smooth_maturity")


def test_the_switches_are_off_by_default_and_then_change_no_result(model):
    """The count is that of the model before it had them."""
    off = ", ".join(f"{switch} = .false." for switch in SWITCHES)
    summary = model("seed = 3, model_fish = 300").summary
    assert summary == model(f"seed = 3, model_fish = 300, {off}").summary
    assert "fish_days = 894605\n" in summary


@pytest.mark.parametrize("switch", SWITCHES)
def test_a_switch_changes_the_run_and_keeps_the_calibration(model, baseline, switch):
    text = (ROOT / "configs" / "templates" / "smelt-structure.nml.j2").read_text()
    values = {name: name == switch for name in SWITCHES}
    run = model(jinja2.Template(text).render(DEFAULTS | values, seed=1).encode())
    assert run.growth != baseline.growth
    assert 0.7 < run.growth < 1.0


def test_density_dependence_favours_a_small_population(checked_model):
    switches = ", ".join(f"{switch} = True" for switch in SWITCHES)
    small, large = (
        checked_model(f"model_fish = 300, initial_fish = {number}, {switches}").growth
        for number in (10**5, 10**9)
    )
    assert small > 1.5 * large


def test_the_summary_has_ten_years_and_their_geometric_mean(baseline):
    assert list(baseline.years["year"]) == list(range(1995, 2005))
    assert baseline.growth == pytest.approx(gmean(baseline.years["lambda"]), rel=1e-6)
    assert "after Rose et al." in baseline.summary


def test_the_seed_decides_the_output(model, baseline):
    assert model("seed = 1").summary == baseline.summary
    assert model("seed = 2").growth != baseline.growth


def test_the_template_at_the_published_defaults_is_the_default_run(model, baseline):
    assert model(rendered()).summary == baseline.summary
    assert model(rendered(model_fish=60.0)).summary == model("model_fish = 60").summary


@pytest.mark.parametrize("name", DEFAULTS)
def test_each_parameter_lowers_lambda(model, name):
    low, high = (DEFAULTS[name] * factor for factor in ((0.01, 100) if "k" in name else (0.5, 3)))
    if name == "middlemort":
        low = 0
    lower, higher = (model(rendered(**{name: x}, model_fish=600)).growth for x in (high, low))
    assert lower < 0.9 * higher


def test_extinction_is_the_loss_of_the_last_fish(model):
    run = model("zmortj = 0.03")
    assert run.growth == 0
    assert run.years["lambda"][0] > 0
    assert run.years["age_1"][-1] == 0


def test_fish_without_food_starve(model):
    assert model("prey_scale = 0, zmortj = 0, zmorta = 0").years["lambda"].max() == 0


@pytest.mark.parametrize(
    "namelist",
    [
        "seed = 2147483647",
        "seed = -2147483647, zmortj = 0.03",
        "initial_fish = 1",
        "zmorty = 10, zmortl = 10, zmortp = 10, zmortj = 10, zmorta = 10, middlemort = 10",
        "zmortl = 0, zmortp = 0, zmortj = 0, zmorta = 0, prey_scale = 1e6, preyk(3,2) = 1e-6",
        "first_feeding_survival = 0",
    ],
)
def test_extreme_settings_trip_no_run_time_check(checked_model, namelist):
    assert 0 <= checked_model(f"model_fish = 90, {namelist}").growth < 1e6


@pytest.mark.parametrize("temperature", [0, 40])
def test_nothing_hatches_in_extreme_water(checked_model, still_water, temperature):
    assert checked_model(f"model_fish = 90, drivers = '{still_water(temperature)}'").growth == 0


def test_lambda_in_a_constant_estuary_matches_a_life_table(model, still_water):
    """With unlimited food at 15 C, all fish born on one day are alike and one can stand for all."""
    appetite = {"larva": 0.954, "older": 0.851}

    def grown(w, ac, bc, f):
        return w + w * 2590 / 4814 * (0.609 * ac * w**bc * f - 0.0027 * w**-0.216 * exp(0.036 * 15))

    def length(w):
        return min((w / 5e-6) ** (1 / 3), (w / 1.83e-6) ** (1 / 3.38))

    def recruit(spawned):
        """Weight on 31 December and survival from the egg: 12 days in it, then 7 on the yolk."""
        w, alive = 5e-6 * (5.92 - 0.05 * 15) ** 3, 0.8 * exp(-7 * 0.035) * 0.3
        for _ in range(spawned + 19, 365):
            if length(w) < 15:
                w = grown(w, 0.18, -0.275, appetite["larva"])
            else:
                w = grown(
                    w, *((0.18, -0.275) if length(w) < 25 else (0.1, -0.54)), appetite["older"]
                )
            alive *= exp(-(0.05 if length(w) < 15 else 0.03 if length(w) < 25 else 0.015))
        return w, alive

    def year_as_adult(w):
        """Weight at its end, and (number, weight) of each batch's recruits per adult."""
        batches, peak = [], w
        for day in range(1, 366):
            w = grown(w, 0.1, -0.54, appetite["older"])
            peak = max(peak, w)
            if day % 14 == 0 and len(batches) < 2 and w > 0.95 * peak:
                # Half are female, and 3 in 8 wait for 15 C or less.
                eggs = exp(-0.006 * day) * 0.5 * 3 / 8 * 175.4 * exp(length(w) / 28.3)
                batches.append((eggs * recruit(day)[1], recruit(day)[0]))
                w *= 0.85
        return w, batches

    weight = recruit(14)[0]
    for _ in range(3):
        older, first_year = year_as_adult(weight)
        weight = np.average([w for _, w in first_year], weights=[n for n, _ in first_year])
    fecundity = [sum(n for n, _ in batches) for batches in (first_year, year_as_adult(older)[1])]
    expected = np.linalg.eigvals([fecundity, [exp(-0.006 * 365), 0]]).max()

    run = model(f"model_fish = 15000, drivers = '{still_water(prey=(0, 1e9, 0, 0, 0, 0))}'")
    assert gmean(run.years["lambda"][2:]) == pytest.approx(expected, rel=0.04)
    survival = run.years["age_2"][1:] / run.years["age_1"][:-1]
    np.testing.assert_allclose(survival, exp(-0.006 * 365), rtol=0.01)
