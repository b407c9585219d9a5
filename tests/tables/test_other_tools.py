"""Tables laid out as BehaviorSpace, Mesa, Dakota and PEST++ write them import as their runs."""

import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st

from campaign import InputError
from campaign.config import load_settings
from campaign.state import open_campaign
from campaign.tables import import_table

CONFIG = """\
parameters:
  birth_rate: {range: [0, 1]}
  wrap: {value: true}
  diet: {value: grass}
response: {output: mean_age_of_sheep, failure_values: [-9999]}
"""
PREAMBLE = """\
"BehaviorSpace results (NetLogo 6.4.0)","Table version 2.0"
"herd.nlogo"
"birth-rate"
"01/02/2024 10:00:00:000 +0100"
"min-pxcor","max-pxcor","min-pycor","max-pycor"
"-16","16","-16","16"
"""
NETLOGO = '"[run number]","birth-rate","[step]","mean [age] of sheep"\n'
Y = "mean_age_of_sheep"
RATES, VALUES = st.floats(0, 1), st.floats(-1e3, 1e9)
RESULTS = st.lists(st.tuples(RATES, st.none() | VALUES), min_size=1, max_size=6)
few = examples(max_examples=20)


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    """The rate and the result of each run in a new store, into which the table went twice."""

    def run(text, inputs=None, config=CONFIG):
        folder = tmp_path_factory.mktemp("import")
        for name, contents in {"c.yaml": config, "out.csv": text, "in.csv": inputs or ""}.items():
            (folder / name).write_text(contents)
        settings = load_settings(folder / "c.yaml")
        for _ in range(2):
            import_table(settings, folder / "out.csv", inputs=inputs and folder / "in.csv")
        runs = open_campaign(settings).ledger.runs
        assert {run.status for run in runs} <= {"done", "failed"}
        return [
            (
                r.inputs["birth_rate"],
                r.outputs.get(settings.response.output) if r.status == "done" else None,
            )
            for r in runs
        ]

    return run


@few
@given(
    st.lists(st.tuples(RATES, st.lists(VALUES, min_size=1, max_size=12)), min_size=1, max_size=5),
    st.randoms(),
)
def test_behaviorspace_gives_the_last_step_of_each_run(imported, runs, random):
    rows = [
        f'"{number}","{rate}","true","""grass""","{step}","{value}"\n'
        for number, (rate, values) in enumerate(runs, 1)
        for step, value in enumerate(values)
    ]
    random.shuffle(rows)  # runs in parallel write in any order
    header = NETLOGO.replace('"[step]"', '"wrap?","diet","[step]"')
    found = imported(PREAMBLE + header + "".join(rows))
    assert sorted(found) == sorted((rate, values[-1]) for rate, values in runs)


@pytest.mark.parametrize(
    "header",
    [
        PREAMBLE + NETLOGO,
        f"X.run.number.,birth.rate,X.step.,{Y}\n",
        f"RunId,birth_rate,Step,{Y}\n",
    ],
)
def test_time_steps_are_not_replicates(imported, caplog, header):
    assert imported(header + "1,0.5,9,3\n1,0.5,10,4\n2,0.5,7,5\n") == [(0.5, 4), (0.5, 5)]
    assert "3 rows are the time steps of 2 runs" in caplog.text
    assert "from step 7 to step 10" in caplog.text
    assert "not read" not in caplog.text


def test_the_last_step_may_be_the_response(imported):
    config = CONFIG.replace(Y, "step")
    assert imported(NETLOGO + "1,0.5,0,3\n1,0.5,1,4\n", config=config) == [(0.5, 1)]


def test_a_column_that_counts_replicates_drops_no_row(imported, caplog):
    assert len(imported(f"run,birth_rate,step,{Y}\n1,0.5,9,3\n1,0.6,9,4\n2,0.5,9,5\n")) == 3
    assert "time steps" not in caplog.text
    assert len(imported(f"run,birth_rate,year,{Y}\n1,0.5,1,3\n1,0.5,2,4\n")) == 2
    assert "line 3: has the run and inputs of line 2" in caplog.text


@few
@given(RESULTS, st.booleans(), st.sampled_from(["nan", "-nan", "NaN", "-9999"]))
def test_dakota_gives_its_evaluations(imported, results, annotated, failure):
    lines = ["%" + "eval_id interface " * annotated + f"birth_rate {Y} "]
    for number, (rate, y) in enumerate(results, 1):
        cell = y if y is not None else failure if annotated else -9999
        lines.append(f"{number:<8} NO_ID " * annotated + f"{rate:>24} {cell:>24} ")
    assert imported("\n".join(lines)) == results


@few
@given(RESULTS, st.randoms())
def test_a_sweep_of_pest_is_paired_with_its_inputs(imported, results, random):
    inputs = [f"r{i},{rate}\n" for i, (rate, _) in enumerate([*results, (0.5, None)])]
    random.shuffle(inputs)
    rows = [
        f"{i},R{i},1,,,,,-1e+100\n" if y is None else f"{i},R{i},0,1,1,0,1,{y}\n"
        for i, (_, y) in enumerate(results)
    ]
    header = f"run_id,input_run_id,failed_flag,phi,meas_phi,regul_phi,herd,{Y}\n"
    assert imported(header + "".join(rows), ",BIRTH_RATE\n" + "".join(inputs)) == results


def test_an_ensemble_of_pest_says_what_has_no_result(imported, caplog):
    inputs = "real_name,birth_rate\n0,0.1\n1,0.2\nbase,0.3\n"
    assert imported(f"real_name,{Y}\n0,4\nbase,6\n", inputs) == [(0.1, 4), (0.3, 6)]
    assert "in.csv: left out 1 row with no result" in caplog.text


def test_tables_of_pest_may_have_been_saved_again(imported):
    text = f"Input Run Id;Failed Flag;{Y}\n0;0;4\n1.0;1;-1E+100\n"
    assert imported(text, "\tbirth_rate\n0\t0.1\n1\t0.2\n") == [(0.1, 4), (0.2, None)]


@pytest.mark.parametrize(
    ("text", "inputs", "message"),
    [
        (PREAMBLE + '"[run number]","1","2"\n"birth-rate","0.1","0.2"\n', None, "7: .*spreadsheet"),
        (PREAMBLE + '"[run number]","b","[step]","n"\n1,2,3,4\n', None, "line 7: .*no column"),
        (NETLOGO + "1,0.5,0,3\n1,0.5,0,4\n", None, "line 3: has the run, inputs and step of"),
        (NETLOGO + "1,0.5,0,3\n1,0.5,,4\n", None, "line 3: .* not a whole number"),
        (NETLOGO + "1,0.5,999,3\n1,0.5,1.000,4\n", None, "line 3: .* in plain digits"),
        (f"[run number],birth-rate,{Y}\n1,0.5,3\n1,0.5,4\n", None, "if these are time steps"),
        (f"%eval_id interface birth_rate {Y}\n1 A 0.5 3\n2 B 0.5 3\n", None, "3: the interface"),
        (f"input_run_id,{Y}\n0,3\n", None, "no column for birth_rate.*--inputs"),
        (f"input_run_id,{Y}\n7,3\n", "n,birth_rate\n0,0.5\n", "line 2: input_run_id is '7'"),
        (f"input_run_id,{Y}\n0,3\n", "n,birth_rate\n0,0.5\n0,0.6\n", "in.csv, line 3: the first"),
        (f"n,{Y}\n0,3\n", "n,birth_rate\n0,0.5\n", "no column input_run_id or real_name"),
        (f"birth_rate,failed_flag,{Y}\n0.5,2,3\n", None, "line 2: failed_flag is '2'"),
    ],
)
def test_what_is_in_doubt_is_refused(imported, text, inputs, message):
    with pytest.raises(InputError, match=message):
        imported(text, inputs)


def test_a_failure_value_is_a_failed_run_even_under_a_log(imported):
    config = CONFIG.replace("failure_values", "transform: log, failure_values")
    text = f"birth_rate,{Y}\n0.1,2\n0.2,-9999.0\n"
    assert imported(text, config=config) == [(0.1, 2), (0.2, None)]
