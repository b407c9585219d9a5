import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from campaign.common import parse_number


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1.0D-03", 1e-3),
        ("1d3", 1e3),
        ("2.5Q+01", 25.0),
        ("0.1234-105", 0.1234e-105),
        ("-.1234+105", -0.1234e105),
        ("+.5", 0.5),
        ("5.", 5.0),
        ("  010 ", 10.0),
        ("\N{MINUS SIGN}2", -2.0),
        ("Infinity", math.inf),
        ("+Inf", math.inf),
        ("-Infinity", -math.inf),
        ("-1.#INF00", -math.inf),
    ],
)
def test_forms(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize("text", ["NaN", "nan", "-nan", "NaN(0x1)", "NaNQ", "-1.#IND00"])
def test_nan(text):
    assert math.isnan(parse_number(text))


@pytest.mark.parametrize(
    "text",
    ["", ".", "1.5x", "1,5", "1_000", "1.0E", "1 2", "0x10", "1995-200", "1.5-2", "١٢", "1.0.0"],
)
def test_a_token_is_read_whole_or_not_at_all(text):
    with pytest.raises(ValueError, match="not a number"):
        parse_number(text)


def test_overflow_is_named():
    with pytest.raises(ValueError, match="overflows its field"):
        parse_number("*****")


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from("eEdD"))
def test_round_trip(value, letter):
    assert parse_number(f"{value:.17e}".replace("e", letter)) == value


@given(st.text("0123456789+-.eE", max_size=8))
def test_agrees_with_python_wherever_python_reads(text):
    try:
        expected = float(text)
    except ValueError:
        return
    assert parse_number(text) == expected
