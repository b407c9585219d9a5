import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from campaign.config._expressions import Expression

VALUES = {"x": 3.0, "lambda": 0.5, "exp": 2.0, "n": 7, "season": "wet", "größe": 4.0}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1.75 * x + 0.05", 1.75 * 3 + 0.05),
        ("{{ 2 * x }}", 6),
        ("1.0D-03 * 010", 0.01),
        ("-x**2", -9),
        ("2 * x^2", 18),
        ("2**3**2", 512),
        ("n / 2", 3.5),
        ("n // 2 + n % 2", 4),
        ("lambda * größe", 2),
        ("exp(exp)", math.exp(2)),
        ("round(pi, 2) + floor(-0.5) + max(1, x, 2)", 3.14 - 1 + 3),
        ("1 if season == 'wet' and not 0 < x < 2 else 1 / 0", 1),
        ("x *\n  2\n", 6),
    ],
)
def test_values(text, value):
    assert Expression(text)(VALUES) == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("2 x", "missing operator"),
        ("2(x)", r"needs \*"),
        ("1,75 * x", "decimal point"),
        ("x | round", "not a filter"),
        ("x.real", "cannot hold '.'"),
        ("[x] * 9", r"cannot hold '\['"),
        ("max(*x)", "misplaced operator"),
        ("sqr(x)", "did you mean 'sqrt'"),
        ("x" + "+x" * 100, "limit of 200"),
        ("-" * 100_000 + "x", "limit of 200"),
        ("9**9**9**9", "too large"),
        ("n**n**n**n", "too large"),
        ("1e308 * 10", "too large"),
        ("season * 1e9", "'wet' is not a number"),
        ("season < 1", "not supported"),
        ("(-8)**(1/3)", "not defined"),
        ("1 / (x - 3)", "divides by zero"),
        ("sqrt(1, 2)", "wrong number of arguments"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(text, message):
    with pytest.raises(ValueError, match=message):
        Expression(text)(VALUES)


formulas = st.recursive(
    st.just("x") | st.floats(0.1, 9).map(repr),
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*"), inner)
        | st.builds("{}({})".format, st.sampled_from(["", "-", "abs"]), inner)
        | st.builds("{} / 3.0**2.0".format, inner)
    ),
    max_leaves=10,
)


@given(formulas, st.floats(-9, 9))
def test_arithmetic_is_pythons(text, x):
    assert Expression(text)({"x": x}) == eval(text, {"x": x})
