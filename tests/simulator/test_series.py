"""Outputs that are kept whole."""

import json

import netCDF4
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from campaign import InputError
from campaign.config import MAX_SERIES_LENGTH, load_settings
from campaign.simulator import open_simulator
from tests.support import command

NAN = np.nan
Y = {"y": {"pattern": r"y = (\S+)"}}
PATTERN = {"pattern": r"n = (\S+)"}


@pytest.fixture
def read(configure, tmp_path):
    """The outcome for a file `out`, whose series is `n`."""

    def read(text, rule):
        (tmp_path / "stdout.log").write_text("y = 1")
        if text is not None:
            (tmp_path / "out").write_text(text)
        outputs = Y | {"n": {"file": "out", "series": True} | rule}
        return open_simulator(configure(command=["true"], outputs=outputs)).reread(tmp_path)

    return read


@pytest.mark.parametrize(
    ("text", "rule", "values"),
    [
        ("n = 1\nn = NA\nn = 3.0D+00\nn = nan", PATTERN, [1, NAN, 3, NAN]),
        ("n = 1\nn = 2\nn = 2", PATTERN | {"skip": 1, "match": "all"}, [2, 2]),
        ("n = 1\nn = -Inf", PATTERN | {"optional": True}, [1, NAN]),
        ("day,n\n1,\n2,5\n3,NA\n4,null\n5,6\n", {"column": "n"}, [NAN, 5, NAN, NAN, 6]),
        ("day n\n1 NaN\n2 5\nmean n = 5\n", {"column": "N"}, [NAN, 5]),
        ("n\n4\nNA\n5\n", {"column": "1"}, [4, NAN, 5]),
        ('{"n": [1, null, NaN, 4]}', {}, [1, NAN, NAN, 4]),
        ('{"days": [{"k": 1}, {"k": null}]}', {"key": "days.k"}, [1, NAN]),
    ],
)
def test_every_value_keeps_its_place(read, text, rule, values):
    outcome = read(text, rule)
    assert outcome.outputs == {"y": 1}, outcome.message
    np.testing.assert_array_equal(outcome.series["n"], np.array(values, float), strict=True)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=20)
@given(st.lists(st.floats(allow_infinity=False), min_size=1, max_size=30))
def test_any_column_is_read_exactly(read, values):
    text = "day,n\n" + "".join(f"{day},{value!r}\n" for day, value in enumerate(values))
    np.testing.assert_array_equal(read(text, {"column": "n"}).series["n"], values)


@pytest.mark.parametrize(
    ("text", "cause", "words"),
    [
        ("n = 1\nn = 2x", "bad-output", "at step 1, '2x' is not a number"),
        ("n = 1\nn = Inf", "not-finite", "step 1 is infinite"),
        ("", "no-output", "`optional: true`"),
        ("n = 1\n" * (MAX_SERIES_LENGTH + 1), "bad-output", "more than the 100,000 values"),
    ],
    ids=["garbled", "infinite", "empty", "long"],
)
def test_what_is_no_series_fails_the_run(read, text, cause, words):
    outcome = read(text, PATTERN)
    assert (outcome.cause, outcome.outputs, outcome.series) == (cause, {}, {})
    assert words in outcome.message


def test_an_optional_series_may_be_absent(read):
    outcome = read(None, PATTERN | {"optional": True})
    assert (outcome.outputs, outcome.series) == ({"y": 1}, {})


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_filled_value_of_a_dataset_keeps_its_place(read, tmp_path, kind):
    with netCDF4.Dataset(tmp_path / "out", "w", format=kind) as file:
        file.createDimension("time", 4)
        variable = file.createVariable("n", "i2", ("time",), fill_value=-1)
        variable.scale_factor = 0.5
        variable[:] = np.ma.masked_equal([1, 2, 9, 4], 9)
    np.testing.assert_array_equal(read(None, {"dataset": "n", "skip": 1}).series["n"], [2, NAN, 4])


@pytest.mark.parametrize("kind", ["list", "numpy.array", "pandas.Series"])
def test_a_function_returns_a_series_under_its_name(attempt, kind):
    values = f"{kind}([x, float('nan'), 3])"
    model = f"import numpy, pandas\ndef f(x, seed): return {{'y': 2, 'n': {values}}}"
    outputs = {"y": {"key": "y"}, "n": {"series": True}}
    outcome = attempt(function="m:f", beside={"m.py": model}, outputs=outputs)
    np.testing.assert_array_equal(outcome.series["n"], [0.5, NAN, 3])


@pytest.mark.parametrize(
    ("outputs", "rest", "words"),
    [
        ("n: {column: n, match: all}", "", "or `series: true`"),
        ("n: {column: n, series: true, reduce: sum}", "", "write two outputs"),
        ("y: {key: y}, n: {series: true}", "response: {output: n}", "the response must be one"),
        ("y: {key: y}, n: {series: true}", "observations: {n: {value: 1, sd: 1}}", "an observ"),
        ("'n[0]': {key: y}, n: {series: true}", "", "names another column"),
        ("y: {key: y}, x: {series: true}", "", "names another column"),
    ],
)
def test_a_series_cannot_stand_for_a_number(tmp_path, outputs, rest, words):
    simulator = f"simulator: {{command: [model], outputs: {{{outputs}}}}}"
    (tmp_path / "c.yaml").write_text(f"parameters: {{x: {{range: [0, 1]}}}}\n{simulator}\n{rest}")
    with pytest.raises(InputError, match=words):
        load_settings(tmp_path / "c.yaml")


def test_simulate_shows_a_series_in_brief_and_gives_it_whole_as_json(configure):
    script = "echo y = {{ seed }}; seq -f 'n = %g' 30; echo n = NA"
    config = configure(sh=script, outputs=Y | {"n": PATTERN | {"series": True}}).source
    shown = command("simulate", config, "--check-seed")
    assert "n = 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, ..., 30, NaN (31 steps, 1 missing)" in shown.stdout
    assert "Warning" not in shown.stderr
    whole = json.loads(command("simulate", config, "--json").stdout)["series"]
    assert whole == {"n": [*range(1, 31), None]}


@pytest.mark.parametrize("response", [{}, {"output": "n"}, {"output": "n_mean"}])
def test_a_series_alone_has_its_mean_for_a_response(configure, run, response):
    outputs = {"n": PATTERN | {"series": True}}
    settings = configure(sh="seq -f 'n = %g' 3", outputs=outputs, response=response)
    outcome = run(open_simulator(settings.from_json(settings.to_json())))
    assert (settings.response.output, outcome.outputs) == ("n_mean", {"n_mean": 2})
    assert outcome.series["n"].tolist() == [1, 2, 3]
