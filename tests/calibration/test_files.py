"""Observations and times, as users and simulators write them."""

import datetime
import json

import netCDF4
import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import campaign
from campaign.common import day_comes_first, parse_date, time_text
from campaign.config import load_settings, observation_from
from campaign.outputs import Timed
from campaign.tables import read_observed
from tests.stores import holds, import_runs
from tests.support import command

ONE_INPUT = "parameters: {x: {range: [0, 1]}}\nresponse: {output: y}\n"
FORMS = ["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y", "%d-%b-%Y"]
CLOCKS = [" %H:%M:%S", "T%H:%M:%SZ", " %I:%M:%S %p"]


@settings(derandomize=True, max_examples=150, deadline=None)
@given(
    st.datetimes(datetime.datetime(1000, 1, 1), datetime.datetime(9000, 1, 1)),
    st.sampled_from(FORMS),
    st.sampled_from(CLOCKS),
)
def test_a_date_reads_back_in_any_form(moment, form, clock):
    moment = moment.replace(microsecond=0)
    days = parse_date(moment.strftime(form + clock))
    assert days == pytest.approx(
        (moment - datetime.datetime(1970, 1, 1)).total_seconds() / 86400, abs=1e-7
    )
    assert datetime.datetime.fromisoformat(time_text(days, dated=True)) == moment


def test_an_offset_from_utc_is_taken_off():
    assert parse_date("1970-01-02T01:30+01:30") == parse_date("1970-01-01 19:00-05:00") == 1


def test_the_order_of_day_and_month_is_never_guessed():
    assert parse_date("03/04/1970", day_comes_first(["03/04/1970", "13/04/1970"])) == 92
    assert parse_date("03/04/1970", day_comes_first(["03/04/1970", "04/13/1970"])) == 62
    with pytest.raises(ValueError, match="day or its month first"):
        parse_date("03/04/1970", day_comes_first(["03/04/1970", "05/06/1970"]))


def read(folder, text, **keys):
    (path := folder / "seen.csv").write_text(text)
    return read_observed(
        "n", observation_from("n", {"file": path, "time": "t", "value": "n"} | keys)
    )


def test_rows_may_be_in_any_order_repeated_or_empty(tmp_path):
    text = "t;n;se\n03.01.1970;2,5;0,1\n01.01.1970;NA;\n02.01.1970;1,5;0,2\n02.01.1970;1,25;0,3\n"
    seen = read(tmp_path, text + "09.01.1970;bad;\n", sd="se", between=[None, "1970-01-05"])
    assert np.array([seen.times, seen.values, seen.sds]).tolist() == [
        [1, 1, 2],
        [1.5, 1.25, 2.5],
        [0.2, 0.3, 0.1],
    ]
    assert (seen.gaps, seen.dated, seen.lines.tolist()) == (1, True, [4, 5, 2])


def test_the_dates_of_a_workbook_are_read(tmp_path):
    book = openpyxl.Workbook()
    for row in [["t", "n"], *([datetime.datetime(1970, 1, k, 12), k] for k in (1, 2, 3))]:
        book.active.append(row)
    book.save(path := tmp_path / "seen.xlsx")
    seen = read_observed("n", observation_from("n", {"file": path, "time": "t", "value": "n"}))
    assert seen.times.tolist() == [0.5, 1.5, 2.5]


@pytest.mark.parametrize(
    ("row", "keys", "words"),
    [
        ("4,<5", {}, "line 5: n: '<5' is not a number"),
        (",5", {}, "line 5: has a value, but no t"),
        ("soon,5", {}, "line 5: t: 'soon' is not a number"),
        ("4,0", {"error": "lognormal"}, "line 5: n: 0 has no log"),
        ("4,2.5", {"error": "poisson"}, "line 5: n: 2.5 is not a count"),
        ("4,4", {"sd": "se"}, "there is no column for se"),
        ("4,4", {"between": [7, 9]}, "no row has a value of n within"),
        ("4,4", {"between": ["2020-01-01", None]}, "holds numbers, so `between` must too"),
        ("4,4", {"error": "poisson", "sd": 1}, "use negative-binomial"),
        ("4,4", {"scale": 0}, "must be auto, or a number above 0"),
    ],
)
def test_what_cannot_be_used_is_named(tmp_path, row, keys, words):
    with pytest.raises(campaign.InputError, match=words):
        read(tmp_path, f"t,n\n1,1\n2,2\n3,3\n{row}\n", **keys)


def test_runs_are_read_between_their_own_steps():
    values = [np.array(row, float) for row in ([0, 2, np.nan, 6], [0, 10], [], [1, 2, 3])]
    times = [np.array(row, float) for row in ([0, 1, 2, 3], [0, 1], [], [0, 0.2, 2.5])]
    at, nan = np.array([-1, 0.5, 2, 3]), np.nan
    expected = [[nan, 1, 4, 6], [nan, 5, nan, nan], [nan] * 4, [nan, 2 + 3 / 23, 2 + 18 / 23, 3]]
    np.testing.assert_allclose(Timed(values, times).at(at, None), expected)
    assert Timed(values, times).at(at, 0)[1].tolist()[2:] == [0, 0]
    assert Timed(values, times).stepped[3][:2] == pytest.approx([1, 2 + 8 / 23])


MODEL = """
import numpy as np
def simulate(x, seed):
    days = np.unique(np.r_[0, np.random.default_rng(seed).integers(30, size=12), 30])
    return {"date": np.datetime64("2020-03-01", "ns") + days.astype("m8[D]"), "n": 1 + x * days}
"""
DATED = """
parameters: {x: {range: [0, 1]}}
simulator: {function: "model:simulate", outputs: {n: {series: true, time: date}}}
observations: {n: {file: seen.csv, time: day, value: count, sd: 0.2}}
design: {goal: calibrate, initial: {sites: 12, replicates: 1}, batch_size: 4, batches: 1}
"""


@pytest.fixture(scope="module")
def dated(tmp_path_factory):
    """Each run has its own days. The last row of the survey is after them all."""
    folder = tmp_path_factory.mktemp("dated")
    rows = "".join(f"{day}/3/2020,{1 + 0.4 * (day - 1):.1f}\n" for day in (2, 9, 9, 17, 28))
    (folder / "seen.csv").write_text(f"day,count\n{rows}30/3/2020,\n20/5/2020,9\n")
    (folder / "model.py").write_text(MODEL)
    (path := folder / "study.yaml").write_text(DATED)
    assert "no run has it yet" in command("check", path).stdout
    campaign.run(path, workers=1)
    return path


def test_check_and_simulate_show_how_the_data_line_up(dated):
    for said in (command("check", dated), command("simulate", dated)):
        assert "6 values in seen.csv, and 1 row with none" in said.output
        assert "runs go from 2020-03-01 to 2020-03-31" in said.output
        assert "seen.csv, line 8: 1 row (2020-05-20) cannot be used" in said.stderr


def test_a_series_is_calibrated_by_date_from_its_store_alone(dated):
    found = campaign.load(dated.with_suffix(".h5")).calibrate()
    assert holds(found["inputs"]["x"], 0.4, 0.06)
    assert found["outputs"]["n"]["times"][:2] == ["2020-03-02", "2020-03-09"]
    assert "line 8" in found["warnings"][0]


def test_a_forecast_has_dates_and_a_band_for_measurements(dated):
    header, *_, last = command("predict", dated, "--calibrated", "--output=n").stdout.splitlines()
    row = dict(zip(header.split(","), last.split(","), strict=True))
    assert (row["x"], row["time"]) == ("", "2020-03-31")
    assert float(row["observed_low"]) < float(row["low"]) < 13 < float(row["high"]) < 14


def test_times_survive_export_and_import(dated, tmp_path):
    command("export", dated, "-o", table := tmp_path / "runs.csv")
    command("import", dated, table, "--store", store := tmp_path / "copy.h5")
    assert campaign.load(store).calibrate()["inputs"] == campaign.load(dated).calibrate()["inputs"]


def test_draws_are_written_as_arviz_reads_them_and_never_over_the_data(dated):
    for _ in range(2):
        command("calibrate", dated, "-o", path := dated.with_name("draws.nc"))
    with netCDF4.Dataset(path) as file:
        assert file["posterior/x"].dimensions == ("chain", "draw")
        assert file["posterior/x"][:].mean() == pytest.approx(0.4, abs=0.01)
    with pytest.raises(campaign.InputError, match="a file of observations"):
        command("calibrate", dated, "-o", dated.with_name("seen.csv"))


def test_the_report_shows_the_data_over_the_runs(dated):
    page = command("report", dated, "--bootstrap=0", "-o", "-").stdout
    assert "The fit to n" in page
    assert "n_time" not in page


def test_a_fault_in_the_file_costs_no_runs(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    (path := tmp_path / "study.yaml").write_text(DATED)
    with pytest.raises(campaign.InputError, match=r"seen\.csv"):
        campaign.run(path, workers=1)
    assert not list(tmp_path.glob("**/returned.json"))


def test_dates_are_not_matched_to_bare_steps(tmp_path):
    (tmp_path / "seen.csv").write_text("t,n\n1970-01-01,1\n1970-01-02,2\n")
    x, seen = np.arange(8) / 8, "observations: {n: {file: seen.csv, time: t, value: n, sd: 1}}"
    study = campaign.load(import_runs(tmp_path, ONE_INPUT + seen, x=x, y=x, n=np.outer(x, [1, 2])))
    with pytest.raises(campaign.InputError, match="`time` in its output rule"):
        study.calibrate()


def test_an_observed_step_leaves_its_series_whole(tmp_path):
    x, config = np.arange(8) / 8, ONE_INPUT + "observations: {'n[1]': {value: 4, sd: 0.1}}"
    study = campaign.load(import_runs(tmp_path, config, x=x, y=x, n=1 + np.outer(x, [4, 8, 12])))
    assert study.series["n"].shape == (8, 3)
    assert holds(study.calibrate()["inputs"]["x"], 0.375, 0.08)


def test_a_step_may_be_observed_with_a_simulator_or_with_no_other_step(tmp_path):
    (path := tmp_path / "c.yaml").write_text(DATED)
    assert load_settings(path, overrides=["observations={'n[1]': {value: 4, sd: 1}}"]).observations
    x, config = np.arange(8) / 8, ONE_INPUT + "observations: {'n[1]': {value: 4, sd: 0.1}}"
    path = import_runs(tmp_path, config, **{"x": x, "y": x, "n[1]": 8 * x})
    assert holds(json.loads(command("calibrate", path, "--json").stdout)["inputs"]["x"], 0.5, 0.08)


@pytest.mark.parametrize(
    ("rule", "printed", "words"),
    [
        ("{column: n, time: day}", "day n\\n2020-01-02 5\\n2020-01-04 7", "[\n      18263.0"),
        ("{pattern: 'n=(.+)', time: 't=(.+?),'}", "t=0.5,n=5\\nt=2,n=7", "[\n      0.5"),
        ("{column: n, time: t}", "t n\\n2 5\\n1 7", "at step 1, the time goes back"),
        ("{pattern: 'n=(.+)', time: 't=(.+?),'}", "t=0.5,n=5\\nn=7", "has 2 values, but 1 times"),
    ],
)
def test_a_program_gives_the_times_of_its_series(tmp_path, rule, printed, words):
    (path := tmp_path / "c.yaml").write_text(
        "parameters: {x: {range: [0, 1]}}\n"
        f"simulator: {{command: [printf, '{printed}\\n', '{{{{ x }}}}'], outputs: {{n: {rule}}}}}"
    )
    try:
        said = command("simulate", path, "--json", "--set=simulator.outputs.n.series=true").stdout
    except campaign.CampaignError as error:
        said = str(error)
    assert words in said
