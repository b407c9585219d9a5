"""Choices and distributions, as they are written and as they are sampled."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy import integrate

from campaign.common import InputError
from campaign.config import Parameter, ParameterSpace, Settings, load_settings
from campaign.sensitivity import input_distribution
from campaign.space import even_points
from tests.space.spaces import SOIL, UNIT, space_of, write_config

# Each has its density on the range from 1 to 9, up to a constant.
DENSITIES = [
    ({"normal": {"mean": 3, "sd": 2}}, lambda x: np.exp(-((x - 3) ** 2) / 8)),
    ({"normal": {"mean": 5, "sd": 0.05}}, lambda x: np.exp(-((x - 5) ** 2) / 0.005)),
    ({"lognormal": {"mu": 1, "sigma": 0.5}}, lambda x: np.exp(-2 * (np.log(x) - 1) ** 2) / x),
    ({"triangular": {"mode": 3}}, lambda x: min((x - 1) / 2, (9 - x) / 6)),
    ({"beta": {"alpha": 0.7, "beta": 2}}, lambda x: (x - 1) ** -0.3 * (9 - x)),
]


@pytest.mark.parametrize("scale", ["linear", "log"])
@pytest.mark.parametrize(("distribution", "density"), DENSITIES)
def test_the_design_and_the_analysis_both_follow_a_distribution(
    tmp_path, distribution, density, scale
):
    space = space_of(
        tmp_path, {"a": {"range": [1, 9], "scale": scale, "distribution": distribution}}
    )
    whole, first, second = (
        integrate.quad(lambda x, p=p: x**p * density(x), 1, 9, points=[3, 4.8, 5.2])[0]
        for p in range(3)
    )
    mean = first / whole
    sd = (second / whole - mean**2) ** 0.5
    sampled = space.decode(even_points(space, 2**12, seed=0))
    (marginal,) = input_distribution(space, {}).marginals
    levels, chances = space.decode(marginal.levels[:, None])[:, 0], marginal.probabilities
    assert (sampled.mean(), sampled.std()) == pytest.approx((mean, sd), abs=0.005 * sd)
    integrated = chances @ levels, (chances @ (levels - mean) ** 2) ** 0.5
    assert integrated == pytest.approx((mean, sd), abs=0.02 * sd)


def test_a_lognormal_may_be_given_by_the_mean_and_sd_of_its_values(tmp_path):
    parameter = {"range": [0, 1000], "distribution": {"lognormal": {"mean": 4, "sd": 2}}}
    space = space_of(tmp_path, {"a": parameter})
    values = space.decode(even_points(space, 2**14, seed=0))
    assert (values.mean(), values.std()) == pytest.approx((4, 2), rel=0.01)


def test_whole_numbers_take_the_chance_of_the_unit_around_them(tmp_path):
    parameter = {"range": [0, 2], "type": "integer", "distribution": {"triangular": {"mode": 1}}}
    space = space_of(tmp_path, {"a": parameter})
    counts = np.bincount(space.decode(even_points(space, 2**12, seed=0))[:, 0].astype(int))
    expected = pytest.approx([2 / 9, 5 / 9, 2 / 9], abs=1e-3)
    assert counts / counts.sum() == expected
    assert input_distribution(space, {}).marginals[0].probabilities == expected


def test_choices_keep_their_types_and_ties_see_their_values(tmp_path):
    config = write_config(tmp_path, {"a": UNIT})
    config.write_text(
        "response: {output: y}\nparameters:\n"
        "  soil: {choices: [sand, clay, no], default: clay}\n"
        "  wet: {choices: [true, false], default: false}\n"
        "  cells: {choices: [100, 2.5, '010']}\n"
        "  tied:\n"
        "    expression: cells + 7 * (soil == 'clay' and not wet) if cells != '010' else 0\n"
    )
    settings = load_settings(config)
    for space in (settings.space, Settings.from_json(settings.to_json()).space):
        assert space.choices == {
            "soil": ("sand", "clay", "no"),
            "wet": (True, False),
            "cells": (100, 2.5, "010"),
        }
        assert space.defaults() == {"soil": 1, "wet": 1, "cells": 0, "tied": 107}


@given(
    st.lists(
        st.one_of(st.text(max_size=4), st.booleans(), st.integers(-3, 3), st.floats(-9, 9)),
        min_size=2,
        max_size=5,
    )
)
def test_any_list_of_choices_is_refused_or_reads_back_from_its_own_text(choices):
    try:
        space = ParameterSpace({"c": Parameter(choices=choices)})
    except ValidationError:
        return
    for place in range(len(choices)):
        assert space.number("c", space.text("c", place)) == place
        assert space.number("c", space.value("c", place)) == place


@pytest.mark.parametrize(
    ("parameter", "message"),
    [
        ({"choices": ["a"]}, "needs from 2 to 64 choices, and has 1; to fix it"),
        ({"choices": list(range(65))}, "has 65"),
        ({"choices": "a, b"}, "write them as a list"),
        ({"choices": ["a", "b", "a"]}, "a is there twice"),
        ({"choices": [1, 1.0]}, "twice"),
        ({"choices": ["a", None]}, "one of them is empty"),
        ({"values": ["a", "b"]}, "did you mean 'choices'"),
        ({"range": [False, True]}, r"choices: \[false, true\]"),
        (SOIL | {"default": "peat"}, "default: 'peat' is not one of sand, clay, loam"),
        (SOIL | {"type": "integer"}, "does not go with choices"),
        (SOIL | {"distribution": {"normal": {"mean": 0, "sd": 1}}}, "goes only with a range"),
        (UNIT | {"distribution": "normal"}, r"write one of \{normal"),
        (UNIT | {"distribution": {"gamma": {"k": 1}}}, "gamma: unknown key"),
        (UNIT | {"distribution": {"normal": {"mean": 0.5, "sd": 0}}}, "sd: must be more than 0"),
        (UNIT | {"distribution": {"normal": {"mean": 50, "sd": 1}}}, "next to none of it"),
        (UNIT | {"distribution": {"lognormal": {"mean": 0, "sd": 1}}}, "`mu` and `sigma`"),
        (UNIT | {"distribution": {"triangular": {"mode": 2}}}, "mode is outside the range"),
    ],
)
def test_bad_parameters_are_refused_with_their_cause(tmp_path, parameter, message):
    with pytest.raises(InputError, match=f"line .*parameters.x.*{message}"):
        space_of(tmp_path, {"x": parameter})
