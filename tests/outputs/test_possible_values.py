"""No answer is a value that its output or input cannot take."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import poisson

from campaign import Study, load
from campaign.config import Meaning
from campaign.outputs import Output, Scale, estimate_text
from campaign.space import Input
from campaign.state import open_target
from tests.stores import holds, import_runs
from tests.support import command

LINE = "parameters: {x: {range: [0, 1]}}\nresponse: {output: y}\n"
LOGGED = LINE + "outputs: {y: {transform: log}}\n"


def line(sites=20, replicates=2):
    return np.repeat((np.arange(sites) + 0.5) / sites, replicates), np.random.default_rng(0)


@pytest.fixture(scope="module")
def dying(tmp_path_factory):
    """Every run above x = 0.6 gives 0, and the others about 1."""
    x, rng = line()
    y = np.exp(rng.normal(0.5 - x, 0.02)) * (x < 0.6)
    return import_runs(tmp_path_factory.mktemp("dying"), LOGGED, x=x, y=y)


@pytest.mark.parametrize(("transform", "level"), [("log", 0.1), ("log", 0.6), ("none", 0)])
def test_a_threshold_on_a_floor_is_crossed_where_runs_leave_it(dying, transform, level):
    study = Study(open_target(dying, overrides=[f"outputs.y.transform={transform}"]))
    found = study.threshold(level)
    assert holds(found["share_above"], 0.6, 0.15)
    assert holds(found["crossings"]["x"][0], 0.6, 0.15)
    assert found["quantity"] == "median of y"
    assert "pile up at y = 0" in found["warnings"][0]


def test_what_stands_for_log_0_is_never_a_result(dying):
    study = load(dying)
    found = study.optimum(maximize=False)
    assert found["mean"] == found["best_possible"] == {"estimate": 0, "low": 0, "high": 0}
    assert found["input_ranges"]["x"] == pytest.approx([0.6, 1], abs=0.05)
    assert "either exactly 0," in study.validation()["model"]
    assert study.threshold(1.2)["quantity"] == "geometric mean of y"


def test_a_geometric_mean_that_rests_on_the_stand_in_says_so(tmp_path):
    x, rng = line(30, 4)
    y = np.exp(rng.normal(2 * x, 0.05)) * (rng.random(len(x)) < 0.7)
    warnings = load(import_runs(tmp_path, LOGGED, x=x, y=y)).optimum(maximize=True)["warnings"]
    assert "depends on what stands for log 0" in warnings[0]


def test_counts_stay_whole_under_a_log(tmp_path):
    x, rng = line(20, 15)
    study = load(import_runs(tmp_path, LOGGED, x=x, y=rng.poisson(2 + 2 * x)))
    for value in (0, 1, 2.99):
        found = study.predict({"x": 0.5}, above=value)
        assert found["probability"] == pytest.approx(poisson.sf(value, 3), abs=0.08)
        assert found["probability"] == study.predict({"x": 0.5}, above=int(value))["probability"]
    limits = [found[f"natural_{name}"][0] for name in ("low", "median", "high")]
    assert limits == [0, 3, pytest.approx(7, abs=1)]
    assert limits[2].is_integer()


@pytest.mark.parametrize("digits", [9, 2])
def test_runs_that_crowd_on_a_lesser_peak_are_no_ceiling(digits):
    rng = np.random.default_rng(0)
    x = np.r_[np.linspace(0, 0.5, 21), 1, rng.normal(0.2, 0.002, 12)]
    y = np.round(3 + np.exp(-(((x - 0.2) / 0.1) ** 2)) + rng.normal(0, 0.001, len(x)), digits)
    assert Output.of(x[:, None], y).scale.high == np.inf


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda x, rng: rng.normal(x, 0.1), {}),
        (lambda x, rng: 5 - (x - 0.5) ** 2, {}),
        (lambda x, rng: 1.0 * (rng.random(len(x)) < x), {"low": 0, "high": 1, "whole": True}),
        (lambda x, rng: 1.0 * rng.poisson(20 + 30 * x), {"low": 0, "whole": True}),
        (lambda x, rng: np.minimum(rng.normal(x, 0.1), 0.8), {"high": 0.8}),
        (lambda x, rng: 1 / (1 + np.exp(rng.normal(8 - 16 * x))), {"low": 0, "high": 1}),
    ],
)
def test_the_values_that_an_output_can_take_are_read_from_its_runs(make, expected):
    x, rng = line(100)
    assert Output.of(x[:, None], make(x, rng)).scale == Scale("y", **expected)


@pytest.mark.parametrize("model", ["auto", "hetgp"])
def test_declared_bounds_hold_in_every_answer_about_any_output(tmp_path, model):
    x, rng = line(8)
    share = 0.5 + 0.45 * np.sin(9 * x) * rng.uniform(0.3, 1, len(x))
    config = LINE + "outputs: {s: {bounds: [0, 1]}, flow: {bounds: [0, 1]}}\n"
    config += f"surrogate: {{model: {model}}}"
    flow = np.column_stack([share, share**2, 1 - share])
    study = load(import_runs(tmp_path, config, x=x, y=share, s=share, flow=flow))
    at = {"x": np.linspace(0, 1, 30)}
    assert study.predict(at, level=0.9999)["high"].max() > 1
    for name in ("s", "flow[0]", "flow"):
        found = study.predict(at, level=0.9999, output=name)
        assert (found["low"].min(), found["high"].max()) == (0, 1)
    assert not study.predict(at, output="s", above=1)["probability_high"].any()
    assert study.optimum(maximize=True, output="s")["best_possible"]["high"] <= 1
    assert study.threshold(1, output="s")["share_above"]["high"] == 0
    effect = study.sensitivity(output="s", bootstrap=3)["mean"]["main_effects"]["x"]
    assert 0 <= min(effect["low"]) < max(effect["high"]) <= 1


@given(st.floats(-3, 12), st.sampled_from(["none", "log"]), st.booleans(), st.booleans())
def test_whatever_is_modelled_comes_back_as_a_possible_value(modelled, transform, zero, whole):
    values = np.array([1 - zero, 2, 5]) / (1 if whole else 7)
    scale = Scale.of("y", Meaning(transform=transform, bounds=(0, 9.5)), values)
    run = scale.of_runs(np.array(modelled))
    assert 0 <= run <= 9.5
    assert run == round(float(run)) or not whole
    assert scale.of_runs(scale.to_model(values)) == pytest.approx(values)


@given(
    st.lists(st.floats(0, 1), min_size=3, max_size=3),
    st.floats(1e-7, 7),
    st.floats(1.1, 1e6),
    st.booleans(),
)
def test_no_input_is_printed_outside_its_range(places, low, ratio, log):
    each = Input(low, low * ratio, log=log)
    values = each.decode(np.sort(places)).tolist()
    text = estimate_text(dict(zip(("low", "estimate", "high"), values, strict=True)), each)
    middle, *limits = map(float, re.findall(r"[\d.e+-]+", text))
    first, last = limits or (middle, middle)
    assert (
        each.low * (1 - 1e-11) <= min(first, middle) <= max(middle, last) <= each.high * (1 + 1e-11)
    )
    assert not log or [first, middle, last] == pytest.approx(values, rel=0.05)


def test_a_printed_optimum_meets_the_constraints_and_a_whole_input_crosses_at_a_whole_number(
    tmp_path,
):
    rng = np.random.default_rng(0)
    a, b, n = rng.random(30) / 3, rng.random(30) / 3, np.arange(30) % 5 + 1
    config = """
    parameters: {a: {range: [0, 1]}, b: {range: [0, 1]}, n: {range: [1, 5], type: integer}}
    constraints: [a + b <= 0.66666]
    response: {output: y}
    """
    path = import_runs(
        tmp_path, config, a=a, b=b, n=n, y=rng.normal(3 * (a + b) - (a - b) ** 2 + n, 0.1)
    )
    printed = re.findall(r"^  [ab]  (\S+)", command("optimum", path, "--maximize").stdout, re.M)
    assert 0.6 < sum(map(float, printed)) <= 0.66666
    (crossing,) = load(path).threshold(3.9, fix={"a": 0.2, "b": 0.2})["crossings"]["n"]
    assert crossing == {"estimate": 3, "low": 2, "high": 3, "rising": True}
