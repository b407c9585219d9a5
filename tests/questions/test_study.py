import csv
import io
import re

import numpy as np
import pandas
import pytest

from campaign import CampaignError, InputError, load
from tests.stores import make_store


@pytest.fixture(scope="module")
def study(config):
    return load(str(config))


def test_runs_are_the_columns_of_the_export(cli, config, study):
    rows = list(csv.DictReader(io.StringIO(cli("export", config).stdout)))
    assert list(study.runs) == list(rows[0])
    assert set(study.runs["status"]) == {"done", "failed", "pending"}
    for name in ("id", "seed", "twice", "y"):
        np.testing.assert_array_equal(study.runs[name], [float(r[name] or "nan") for r in rows])


def test_predictions_take_natural_units_and_fill_in_defaults(study):
    inputs = {"rate": [0.01, 0.02], "flow": 10}
    truth = -100 * np.array(inputs["rate"]) + 0.1 * np.log(10) + 0.05 * 3
    found = study.predict(inputs)
    np.testing.assert_allclose(found["mean"], truth, atol=0.1)
    np.testing.assert_allclose(study.encode(inputs)[0], [0.2, 0.4, 0.75, 0.5])
    np.testing.assert_array_equal(study.predict(pandas.DataFrame(inputs))["mean"], found["mean"])


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"rate": [0.01, 0.5]}, "0.5: the campaign ran it from 0.005 to 0.03"),
        ({"rate": np.nan}, "nan: the campaign ran it"),
        ({"size": 2.5}, "whole numbers"),
        ({"flw": 1}, "did you mean 'flow'"),
        ({"twice": 0.02}, "fixed or tied"),
        ({"idle": "much"}, "cannot set 'idle'"),
        ({"idle": [0, 1], "size": [1, 2, 3]}, "shapes"),
        (np.zeros((2, 4)), "by name"),
    ],
)
def test_bad_inputs_are_refused(study, inputs, words):
    with pytest.raises(InputError, match=re.escape(words)):
        study.predict(inputs)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"fix": {"rate": 1}}, "from 0.005 to 0.03"),
        ({"fix": ["rate", "size", "flow", "idle"]}, "at least one must be left"),
        ({"bootstrap": 2.5}, "whole number"),
        ({"workers": 0}, "1 or more"),
        ({"method": "fast"}, "'exact' or 'monte-carlo'"),
    ],
)
def test_bad_options_are_refused(study, options, words):
    with pytest.raises(InputError, match=words):
        study.sensitivity(**options)


def test_a_campaign_with_no_results_has_runs_but_no_surrogate(tmp_path):
    study = load(make_store(tmp_path, {"x": {"range": [0, 1]}}, lambda rng, x: x, pending=60))
    assert np.isnan(study.runs["y"]).sum() == 60
    with pytest.raises(CampaignError, match="too few runs have finished"):
        study.validation()
