"""Optima with conditions, and trade-offs, against formulas."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtri

from campaign import InputError
from campaign._study import Study
from campaign.config import requirements
from campaign.questions._aims import prospects, undominated, worthwhile
from tests.planning.campaigns import configured, run_out

CONFIG = """
seed: 2
parameters:
  a: {range: [0, 1]}
  b: {range: [0, 1]}
  wind: {range: [0, 1], controlled: false}
outputs: {y: {}, z: {}, price: {expression: 3 * a + b}}
response: {output: y}
design: {initial: {sites: 40, replicates: 2}, batch_size: 8, batches: 0}
"""
NOISE = 0.03


def simulate(rng, a, b, wind):
    """On average over the wind, y is (a - 0.5)^2 + (b - 0.2)^2 + 1/12, and z is a + b."""
    y, z = (a - wind) ** 2 + (b - 0.2) ** 2, a + b + 0.2 * (wind - 0.5)
    return {"y": y + rng.normal(0, 0.01), "z": z + rng.normal(0, NOISE)}


def true_y(a, b):
    return (a - 0.5) ** 2 + (b - 0.2) ** 2 + 1 / 12


def holds(estimate, value):
    reach = (estimate["high"] - estimate["low"]) / 4
    return estimate["low"] - reach <= value <= estimate["high"] + reach


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return Study(run_out(configured(tmp_path_factory.mktemp("decide"), CONFIG), simulate))


def test_an_optimum_is_averaged_over_what_is_not_controlled(study):
    found = study.optimum(maximize=False)
    assert found["inputs"] == pytest.approx({"a": 0.5, "b": 0.2}, abs=0.03)
    assert found["averaged_over"] == ["wind"]
    assert holds(found["mean"], true_y(**found["inputs"]))


def test_a_condition_on_a_mean_is_met_with_little_to_spare(study):
    found = study.optimum(maximize=False, subject_to=["z >= 1.2"])
    a, b = found["inputs"].values()
    assert 1.2 <= a + b < 1.23
    assert (a, b) == pytest.approx((0.75, 0.45), abs=0.04)
    assert 0.95 <= found["chance_feasible"] < 1
    assert holds(found["outputs"]["z"], a + b)
    assert holds(found["outputs"]["y"], true_y(a, b))


def test_a_condition_on_a_chance_allows_for_the_noise(study):
    found = study.optimum(maximize=False, subject_to="chance(z > 1.2) >= 95%", fix={"wind": 0.5})
    least = 1.2 + NOISE * ndtri(0.95)
    assert least <= found["inputs"]["a"] + found["inputs"]["b"] < least + 0.04


def test_conditions_that_cannot_be_met_give_the_nearest_setting(study):
    found = study.optimum(maximize=False, subject_to=["z >= 2.5"])
    assert (found["feasible"], found["chance_feasible"]) == (False, 0)
    assert found["inputs"] == pytest.approx({"a": 1, "b": 1}, abs=0.02)
    assert "No setting is expected to meet z >= 2.5" in found["warnings"][0]


def test_the_front_lies_on_the_true_one_from_end_to_end(study):
    front = study.tradeoff(minimize="y", maximize="z")["front"]
    a, b = np.array([list(each["inputs"].values()) for each in front]).T
    best = np.where(a + b < 1.7, (a + b - 0.7) ** 2 / 2, 0.25 + (a + b - 1.2) ** 2) + 1 / 12
    assert np.all(true_y(a, b) - best < 0.02)
    assert (a + b).min() < 0.8
    assert (a + b).max() > 1.95
    assert (
        np.mean([holds(each["outputs"]["z"], x) for each, x in zip(front, a + b, strict=True)])
        > 0.8
    )


@pytest.mark.long
def test_a_front_of_three_keeps_to_a_condition_and_takes_a_formula(study):
    found = study.tradeoff(
        minimize=["y", "price"], maximize="z", subject_to="price <= 2", fix={"wind": 0.5}
    )
    assert len(found["front"]) > 10
    assert all(3 * e["inputs"]["a"] + e["inputs"]["b"] <= 2 for e in found["front"])


@pytest.mark.parametrize(
    "goal", ["minimize", "{tradeoff: {minimize: [y], maximize: [z]}}"], ids=["optimum", "front"]
)
def test_runs_are_aimed_at_the_decision(tmp_path, goal):
    overrides = f"design.goal={goal}", "design.subject_to=[1.2 <= z <= 1.4]", "design.batches=1"
    campaign = run_out(configured(tmp_path, CONFIG, *overrides), simulate)
    a, b, wind = np.array(
        [campaign.settings.space.site(r.inputs) for r in campaign.ledger.runs[80:]]
    ).T
    assert np.all(np.abs(a + b - 1.3) < 0.15)
    assert np.all(np.abs(a - b - 0.3) < 0.25)
    assert np.ptp(wind) > 0.5


@pytest.mark.parametrize("sign", [1, -1])
def test_the_search_is_not_misled_by_the_few_cases_that_it_averages_over(tmp_path, sign):
    """The mean of z is a + b + 0.4 sign, so the cheapest setting has b = 1."""

    def lopsided(rng, a, b, wind):
        return {"y": a, "z": a + b + sign * 2.8 * (1 - wind) ** 6 + rng.normal(0, 0.003)}

    study = Study(run_out(configured(tmp_path, CONFIG, "design.initial.sites=30"), lopsided))
    found = study.optimum(maximize=False, output="price", subject_to=f"z >= {1.4 + 0.4 * sign}")
    assert found["best_possible"]["low"] < 2.2 < found["mean"]["estimate"] < 2.25


def test_a_campaign_seeks_the_cheapest_setting_when_the_price_is_a_formula(tmp_path):
    goal = "response.output=price", "design.goal=minimize", "design.subject_to=[z >= 1.2]"
    more = "design.batches=1", "design.initial.sites=16", "parameters.wind={value: 0.5}"
    campaign = configured(tmp_path, CONFIG, *goal, *more)
    study = Study(run_out(campaign, lambda rng, **x: simulate(rng, wind=0.5, **x)))
    assert np.median(study.runs["a"][32:]) == pytest.approx(0.2, abs=0.05)
    assert study.optimum(maximize=False)["inputs"] == pytest.approx({"a": 0.21, "b": 1}, abs=0.03)
    page = study.report(tmp_path / "r.html", bootstrap=0).read_text()
    assert "the mean of price is least at" in page
    assert "Predictions of z come from" in page


@pytest.mark.long
def test_the_report_shows_a_front_and_scenarios(tmp_path):
    goal = "design.goal={tradeoff: {minimize: y, maximize: z}}"
    study = Study(
        run_out(
            configured(tmp_path, CONFIG, goal, "parameters.wind={value: 0.5}"),
            lambda rng, **x: simulate(rng, wind=0.5, **x),
        )
    )
    page = study.report(tmp_path / "r.html", bootstrap=0, output="y", scenarios={"a": [0.2, 0.5]})
    assert "that no other beats for low y and high z" in page.read_text()
    assert "The mean of y, in 2 scenarios" in page.read_text()


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("design.subject_to=[z <= 1]", "goes only with the goals"),
        ("design={goal: minimize, subject_to: [y + z <= 1]}", "must compare one output"),
        ("design={goal: minimize, subject_to: [zz <= 1]}", "'zz' is no output"),
        ("design={goal: minimize, subject_to: [chance(z > 1) >= 95]}", "between 0 and 1"),
        ("design.goal={tradeoff: {minimize: [y]}}", "two to four outputs, not 1"),
        ("design.goal={tradeoff: {minimize: y, maximize: y}}", "named twice"),
        ("response.output=price", "put a condition on one of the simulator's outputs"),
        ("parameters.a={value: 1, controlled: false}", "goes only with a range"),
    ],
)
def test_bad_settings_are_refused(tmp_path, override, message):
    with pytest.raises(InputError, match=message):
        configured(tmp_path, CONFIG, override)


@given(st.text("yz[]0.1<>=≤ ()%-echan", max_size=24) | st.text(max_size=12))
def test_any_text_is_a_condition_or_is_refused(text):
    try:
        found = requirements(text)
    except ValueError as error:
        assert str(error).startswith("the condition")  # noqa: PT017
    else:
        assert all(np.isfinite(each.limit) for each in found)


def test_a_condition_reads_the_same_from_either_side():
    (one,), (other,) = requirements("late <= 0.1"), requirements("10% ≥ late")
    assert one[1:] == other[1:] == ("late", None, False, 0.1)


@given(st.lists(st.tuples(*[st.integers(0, 4)] * 3), min_size=1, max_size=20))
def test_the_front_is_that_of_the_definition(rows):
    values = np.array(rows, dtype=float)
    beaten = [((values >= row).all(axis=1) & (values > row).any(axis=1)).any() for row in values]
    assert sorted(map(tuple, values[undominated(values)])) == sorted(
        {*map(tuple, values[~np.array(beaten)])}
    )


def test_a_front_is_not_drawn_out_by_errors_where_an_objective_is_level():
    heights = np.array([[0, 1], [0.7, 0.7], [1, 0], [1.01, -0.3], [1.02, -0.6]])
    assert sorted(worthwhile(heights, lambda *rows: 0.03)) == [0, 1, 2]
    assert sorted(worthwhile(heights, lambda *rows: 0.001)) == [0, 1, 2, 3, 4]


def test_a_front_leaves_room_for_a_part_beyond_its_end_that_may_be_worth_its_price():
    front, others = np.array([[0, 1], [1, 0]]), np.array([[0.9, -0.5], [0.9, -4], [0.4, 0.4]])
    assert prospects(front, others, np.full((3, 2), 0.2)).tolist() == [0]
    assert not len(prospects(front, others, np.full((3, 2), 0.02)))


def test_conditions_that_noise_hides_are_not_called_impossible(study):
    found = study.optimum(maximize=False, subject_to="1.2 <= z <= 1.202", fix={"wind": 0.5})
    assert not found["feasible"]
    assert found["inputs"]["a"] + found["inputs"]["b"] == pytest.approx(1.2, abs=0.03)
    assert found["warnings"][0].startswith("No setting is sure to meet")
