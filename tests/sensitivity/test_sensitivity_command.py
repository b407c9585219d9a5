import json

import numpy as np
import pytest

from campaign import load
from tests.stores import make_store

INPUTS = ["rate", "size", "flow", "idle"]


@pytest.mark.long
def test_json_has_ordered_intervals_and_is_the_same_for_any_number_of_workers(cli, config):
    done = cli("sensitivity", config, "--json", "--bootstrap", 12, "--workers", 2)
    summary = json.loads(done.stdout)
    assert summary == load(config.with_suffix(".h5")).sensitivity(bootstrap=12, workers=1)
    for process in ("mean", "noise"):
        for kind in ("first_order", "total", "interaction"):
            assert list(summary[process][kind]) == INPUTS
            for index in summary[process][kind].values():
                assert list(index) == ["estimate", "low", "high"]
                assert 0 <= index["low"] <= index["estimate"] <= index["high"] <= 1
                assert index["low"] < index["high"]
    assert len(summary["mean"]["pairs"]) == 6
    assert "gave y = 0" in done.stderr


def test_log_and_integer_inputs_are_weighed_on_their_own_scales(config):
    mean = load(config).sensitivity(bootstrap=0, fix=["rate"])["mean"]
    flow, size = (0.1 * 9.2103) ** 2 / 12, 0.05**2 * 35 / 12
    assert mean["total"]["flow"]["estimate"] == pytest.approx(flow / (flow + size), abs=0.06)
    assert mean["total"]["flow"]["low"] is None
    assert mean["main_effects"]["size"]["at"] == [1, 2, 3, 4, 5, 6]
    assert mean["main_effects"]["flow"]["at"][::24] == pytest.approx([0.01, 1, 100])


def test_a_wide_integer_input_is_evaluated_at_whole_numbers(tmp_path):
    parameters = {"n": {"range": [1, 10**5], "type": "integer", "scale": "log"}}
    config = make_store(tmp_path, parameters, lambda rng, n: np.log10(n))
    mean = load(config).sensitivity(bootstrap=0)["mean"]
    effect = mean["main_effects"]["n"]
    np.testing.assert_allclose(effect["estimate"], np.log10(effect["at"]), atol=0.01)
    assert (mean["average"], mean["variance"]) == pytest.approx((2.5, 25 / 12), rel=0.02)


def test_the_table_ranks_the_inputs_that_are_left(cli, config):
    options = ["--fix", "rate", "--fix", "idle=2.5D-01", "--method", "monte-carlo"]
    lines = cli("sensitivity", config, *options, "--bootstrap", 2).stdout.splitlines()
    assert "Held: rate = 0.015 and idle = 0.25" in lines
    head = next(i for i, line in enumerate(lines) if line.startswith("Mean"))
    assert lines[head].endswith("T - S > 0")
    assert [line.split()[0] for line in lines[head + 1 : head + 3]] == ["flow", "size"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--fix", "rate=fast"], "at 'fast': that is not a number"),
        (["--fix", "rate", "--fix", "rate=0.01"], "given twice"),
        (["--fix", "rat"], "did you mean 'rate'"),
        (["--bootstrap", "-1"], "--bootstrap"),
    ],
)
def test_bad_options_are_refused(cli, config, options, words):
    done = cli("sensitivity", config, *options)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr
