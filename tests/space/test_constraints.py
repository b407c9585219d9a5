"""Constraints: where they leave points, against known moments, and what they refuse."""

import ast

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from campaign.common import InputError
from campaign.config._conditions import evaluate, excess
from campaign.config._expressions import Expression
from campaign.design import initial_design
from campaign.space import even_points
from tests.space.spaces import SOIL, UNIT, space_of

ABC = dict.fromkeys("abc", UNIT)
WHOLE = {"range": [0, 10], "type": "integer"}
BETA = UNIT | {"distribution": {"beta": {"alpha": 3, "beta": 1}}}
# Each has the mean and the standard deviation of `a`.
REGIONS = {
    "ordered": (ABC, ["a < b"], 1 / 3, 18**-0.5),
    "chained": (ABC, ["a < b < c"], 1 / 4, (3 / 80) ** 0.5),
    "through a tie": (ABC | {"c": {"expression": "1 - a - b"}}, ["c >= 0"], 1 / 3, 18**-0.5),
    "shares": (ABC, ["a + b + c == 1"], 1 / 3, 18**-0.5),
    "weighted shares": (ABC | {"a": BETA}, ["a + b + c == 1"], 3 / 5, 1 / 5),
    "tiny": (ABC, ["a + b + c <= 1e-4"], 1e-4 / 4, 1e-4 * (3 / 80) ** 0.5),
    "tiny shares": (ABC, ["a + b + c == 1e-3"], 1e-3 / 3, 1e-3 * 18**-0.5),
    "thin": (ABC, ["abs(a + b + c - 1) < 1e-6"], 1 / 3, 18**-0.5),
    "small ball": (ABC, ["(a - 0.3)^2 + (b - 0.6)^2 + (c - 0.9)^2 < 1e-6"], 0.3, 1e-3 / 5**0.5),
    "islands": (ABC, ["a < 0.1 or a > 0.7"], 0.65, 0.3548),
    "integers": (dict.fromkeys("abc", WHOLE), ["a + b + c == 2"], 2 / 3, (5 / 9) ** 0.5),
    "by choice": ({"a": UNIT, "soil": SOIL}, ["soil == 'clay' or a < 0.5"], 3 / 8, 0.2602),
}


@pytest.mark.parametrize("region", REGIONS)
def test_samples_have_the_moments_of_the_region_and_every_point_is_allowed(tmp_path, region):
    parameters, constraints, mean, sd = REGIONS[region]
    space = space_of(tmp_path, parameters, constraints)
    points = even_points(space, 2**13, seed=1)
    a = space.decode(points)[:, 0]
    assert (a.mean(), a.std()) == pytest.approx((mean, sd), abs=0.04 * sd)
    snapped = space.snap(np.random.default_rng(0).random((200, space.dimensions)))
    design = initial_design(space, 6, points[:0], seed=0)
    defaults = space.encode(np.array([space.site(space.defaults())]))
    for found in (points, snapped, design, defaults):
        assert space.allows(found).all()
        assert not space.broken_constraints(space.decode(found))
    assert np.array_equal(space.snap(design), design)
    assert len(np.unique(design, axis=0)) == 6


@pytest.mark.long
def test_twenty_inputs_in_order_are_found_though_chance_never_would(tmp_path):
    names = [f"x{k}" for k in range(20)]
    space = space_of(tmp_path, dict.fromkeys(names, UNIT), [" < ".join(names)])
    means = even_points(space, 2**12, seed=0).mean(axis=0)
    assert means == pytest.approx(np.arange(1, 21) / 21, abs=0.02)


def test_equal_shares_are_the_default(tmp_path):
    defaults = space_of(tmp_path, ABC, ["a + b + c == 1"]).defaults()
    assert list(defaults.values()) == pytest.approx([1 / 3] * 3)


def test_a_tie_need_have_no_value_where_the_constraints_allow_no_run(tmp_path):
    parameters = {"a": UNIT, "b": UNIT, "gap": {"expression": "log(b - a)"}}
    assert space_of(tmp_path, parameters, ["a < b"]).defaults()["gap"] < 0
    with pytest.raises(InputError, match="the expression of gap fails"):
        space_of(tmp_path, parameters)


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        (["a + b > 2.5"], "line .*constraints: no values within the ranges meet them all"),
        (["a < b", "b < a"], "no values within the ranges"),
        (["a + b == 3"], "no values within the ranges"),
        (["a + b == 1", "a + b == 0.5"], "the equalities contradict each other"),
        (["soil == 'peat'"], "no values within the ranges"),
        (["1 > 2"], "no values within the ranges"),
        (["a < 1", "a * b == 0.25"], r"constraints\.1: an equality must be a weighted sum"),
        (["a + b"], "must be a condition"),
        (["a + b = 1"], "write == to compare"),
        (["aa < b"], "there is no parameter 'aa'; did you mean 'a'"),
        (["soil == clay"], "put a choice in quotes"),
        (["soil < 2"], "a word is not a number"),
        (["sqrt(a, b) < 1"], "sqrt has the wrong number of arguments"),
        (["d > 0.5"], "they rule out the `default` of d"),
        (["a < 1"] * 101, "the limit of 100"),
    ],
)
def test_bad_constraints_are_refused_with_their_cause(tmp_path, constraints, message):
    parameters = ABC | {"soil": SOIL, "d": UNIT | {"default": 0.2}}
    with pytest.raises(InputError, match=message):
        space_of(tmp_path, parameters, constraints)


NUMBERS = st.recursive(
    st.sampled_from(["a", "b", "0.5", "2", "pi"]),
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from(["+", "-", "*", "/", "%"]), inner),
        st.builds("{}({})".format, st.sampled_from(["abs", "sqrt", "int", "round", "-"]), inner),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, inner),
        st.builds("({} if a < b else {})".format, inner, inner),
    ),
    max_leaves=5,
)
CONDITIONS = st.recursive(
    st.builds("{} {} {}".format, NUMBERS, st.sampled_from(["<", "<=", ">", "==", "!="]), NUMBERS),
    lambda inner: st.builds(
        "({} {} {})".format, inner, st.sampled_from(["and", "or", "and not"]), inner
    ),
    max_leaves=3,
)


@given(CONDITIONS, st.integers(-8, 8), st.integers(-8, 8))
def test_a_condition_on_arrays_agrees_with_the_same_formula_as_a_tie(text, a, b):
    formula, values = Expression(text), {"a": a / 4, "b": b / 4}
    try:
        holds = bool(formula(values))
    except ValueError:
        return
    with np.errstate(all="ignore"):
        assert (excess(formula.tree, values) == 0) == holds
        assert evaluate(ast.UnaryOp(ast.Not(), formula.tree), values) != holds


def test_an_initial_design_under_constraints_follows_a_distribution(tmp_path):
    rate = UNIT | {"distribution": {"normal": {"mean": 0.5, "sd": 0.1}}}
    space = space_of(tmp_path, {"a": UNIT, "b": UNIT, "rate": rate}, ["a < b"])
    design = initial_design(space, 40, np.empty((0, 3)), seed=0)
    assert np.mean(np.abs(design[:, 2] - 0.5) < 0.1) == pytest.approx(0.68, abs=0.15)
