"""Indices for choices, distributions and constraints, against known values and SALib."""

import numpy as np
import pytest
from SALib.analyze import sobol as salib_analysis
from SALib.sample import sobol as salib_sample
from scipy import stats

from campaign import load
from campaign.sensitivity import input_distribution
from campaign.sensitivity._shapley import shapley_effects
from tests.space.spaces import UNIT, space_of
from tests.stores import make_store

DESIGN = {"initial": {"sites": 60, "replicates": 2}, "batches": 0}


def indices(folder, parameters, mean, **settings):
    def simulate(rng, **inputs):
        return mean(**inputs) + rng.normal(0, 0.03)

    config = make_store(folder, parameters, simulate, design=DESIGN, **settings)
    return load(config).sensitivity(bootstrap=200)["mean"]


def assert_holds(found, truth):
    for name, value in truth.items():
        assert found[name]["estimate"] == pytest.approx(value, abs=0.025), name
        assert found[name]["low"] - 1e-3 <= value <= found[name]["high"] + 1e-3, name


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [1, 3, 0, 2]])
def test_a_choice_has_its_known_indices_in_whatever_order_it_is_listed(tmp_path, order):
    levels, slopes = np.array([0, 1, 0.2, 0.9])[order], np.array([1, 2, 0, 1])[order]
    parameters = {"kind": {"choices": ["abcd"[k] for k in order]}, "x": UNIT}
    found = indices(
        tmp_path, parameters, lambda kind, x: levels[int(kind)] + slopes[int(kind)] * (x - 0.5)
    )
    own, of_x, joint = levels.var(), slopes.mean() ** 2 / 12, slopes.var() / 12
    whole = own + of_x + joint
    assert_holds(found["first_order"], {"kind": own / whole, "x": of_x / whole})
    assert_holds(found["total"], {"kind": (own + joint) / whole, "x": (of_x + joint) / whole})
    assert found["main_effects"]["kind"]["at"] == parameters["kind"]["choices"]
    assert found["main_effects"]["kind"]["estimate"] == pytest.approx(levels, abs=0.05)


def test_inputs_that_are_not_uniform_have_their_known_indices_and_salibs(tmp_path):
    parameters = {
        "a": UNIT | {"distribution": {"normal": {"mean": 0.6, "sd": 0.2}}},
        "b": UNIT | {"distribution": {"triangular": {"mode": 0.2}}},
    }
    found = indices(tmp_path, parameters, lambda a, b: 4 * a * b)
    a, b = stats.truncnorm(-3, 2, 0.6, 0.2), stats.triang(0.2)
    parts = {"a": a.var() * b.mean() ** 2, "b": b.var() * a.mean() ** 2}
    whole = sum(parts.values()) + a.var() * b.var()
    assert_holds(found["first_order"], {name: part / whole for name, part in parts.items()})
    problem = {
        "num_vars": 2,
        "names": ["a", "b"],
        "bounds": [[0, 1, 0.6, 0.2], [0, 1, 0.2]],
        "dists": ["truncnorm", "triang"],
    }
    X = salib_sample.sample(problem, 2**12, seed=1)
    theirs = salib_analysis.analyze(problem, 4 * X[:, 0] * X[:, 1], num_resamples=2, seed=1)
    assert_holds(found["total"], dict(zip("ab", theirs["ST"], strict=True)))


# On a < b, both have variance 1/18 and their correlation is 1/2, and each one's mean given the
# other is linear. So a + 2 b has variance 7/18, of which a explains 4/18 and b explains 6.25/18.
# The effect of a is half of 4/18 + (7 - 6.25)/18. An independent c adds its own 1/12, or 1.5/18.
PAIR = {"a": 2.375 / 8.5, "b": 4.625 / 8.5, "c": 1.5 / 8.5}


def test_a_constrained_pair_has_its_known_shapley_effects(tmp_path):
    parameters = dict.fromkeys("abc", UNIT)
    found = indices(tmp_path, parameters, lambda a, b, c: a + 2 * b + c, constraints=["a < b"])
    assert_holds(found["shapley"], PAIR)
    at, effect = (np.array(found["main_effects"]["a"][key]) for key in ("at", "estimate"))
    assert effect == pytest.approx(2 * at + 1.5, abs=0.05)


@pytest.mark.parametrize(
    ("constraint", "f", "expected"),
    [
        # b or c alone explains a quarter of the variance of a, and any two explain all of it.
        ("a + b + c == 1", lambda X: X[:, 0], [7 / 12, 5 / 24, 5 / 24]),
        ("abs(a + b + c - 1) < 1e-6", lambda X: X[:, 0], [7 / 12, 5 / 24, 5 / 24]),
        ("a < b < 1e-4", lambda X: 1e4 * (X[:, 0] + 2 * X[:, 1]) + X[:, 2], list(PAIR.values())),
        # With a constraint that never binds, an interaction is shared equally.
        ("a + b < 3", lambda X: (X[:, 0] - 0.5) * (X[:, 2] - 0.5), [0.5, 0, 0.5]),
    ],
)
def test_shapley_effects_of_known_functions(tmp_path, constraint, f, expected):
    inputs = input_distribution(space_of(tmp_path, dict.fromkeys("abc", UNIT), [constraint]), {})
    (found,) = shapley_effects(f, inputs, 2**14)
    assert np.abs(found.total - expected).max() < 3 * found.errors.max() < 0.05


@pytest.mark.parametrize(("step", "doubted"), [(1, False), (0, True)])
def test_choices_alone_are_judged_by_their_replicates(tmp_path, step, doubted):
    def simulate(rng, kind):
        return step * (kind == 1) + rng.normal(0, 0.1)

    design = {"initial": {"sites": 3, "replicates": 10}, "batches": 0}
    config = make_store(tmp_path, {"kind": {"choices": list("abc")}}, simulate, design=design)
    assert bool(load(config).validation()["warnings"]) == doubted
