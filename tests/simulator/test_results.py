"""Outputs that a run may lack, files whose names vary, codes for failure, and complaints."""

import pytest

from campaign.common import InputError
from campaign.simulator import check_simulator, checked_response, open_simulator

Y = {"pattern": r"y=(\S+)"}
EVENT = {"pattern": r"first=(\S+)"}


@pytest.mark.parametrize("said", ["", "first=NA", "first=NaN", "first=Inf", "first=None"])
def test_an_optional_output_may_be_absent_and_the_message_offers_that(attempt, said):
    script = f"echo y=1 {said}"
    assert "`optional: true`" in attempt(sh=script, outputs={"y": Y, "first": EVENT}).message
    outputs = {"y": Y, "first": EVENT | {"optional": True}}
    assert attempt(sh=script, outputs=outputs).outputs == {"y": 1}


@pytest.mark.parametrize("said", ["first=1,5", "first=1 first=2"])
def test_an_optional_output_that_is_garbled_still_fails(attempt, said):
    outputs = {"y": Y, "first": EVENT | {"optional": True}}
    assert attempt(sh=f"echo y=1 {said}", outputs=outputs).cause == "bad-output"


def test_a_run_without_the_response_fails_even_if_it_is_optional(configure, run):
    settings = configure(sh="echo {{ x }} {{ seed }}", outputs={"y": Y | {"optional": True}})
    assert checked_response(run(open_simulator(settings)), settings).cause == "no-output"
    assert "only the runs that have one" in check_simulator(settings)[0]


@pytest.mark.parametrize("file", ["o/r_{{ seed }}.txt", "*/r_*.txt", "o/r_?.t[x]t", "*/*"])
def test_a_file_name_may_vary(attempt, file):
    script = "echo y=2 > o/r_{{ seed }}.txt"
    keys = {"beside": {"t.j2": "y=3"}, "templates": {"o/r_0.txt": "t.j2"}}
    assert attempt(sh=script, outputs={"y": Y | {"file": file}}, **keys).outputs == {"y": 2}


def test_a_name_is_taken_as_written_first_and_a_wildcard_must_fit_one_file(attempt):
    script = "echo y=1 > 'r[1]'; echo y=2 > r1"
    assert attempt(sh=script, outputs={"y": Y | {"file": "r[1]"}}).outputs == {"y": 1}
    assert "fits 2: r1, r[1]" in attempt(sh=script, outputs={"y": Y | {"file": "r*"}}).message


def test_the_file_of_a_sign_may_vary(attempt):
    sign = {"file": "log_{{ run_id }}*", "pattern": "BAD"}
    assert attempt(sh="echo y=1; echo BAD > log_3a", failure=sign).cause == "failure-pattern"


@pytest.mark.parametrize(
    ("file", "message"),
    [("r{{ sed }}", "did you mean 'seed'"), ("{{ config_dir }}/r", "inside the run's own folder")],
)
def test_check_tries_file_names(configure, file, message):
    with pytest.raises(InputError, match=message):
        check_simulator(configure(sh="true", outputs={"y": Y | {"file": file}}))


@pytest.mark.parametrize("said", ["y=-9999", "y=1 y=-9.999D3 y=2", "y=-999.9000244140625"])
def test_a_failure_value_fails_the_run_even_inside_a_mean(attempt, said):
    outcome = attempt(
        sh=f"echo {said}",
        outputs={"y": Y | {"reduce": "mean"}},
        response={"failure_values": [-9999, -999.9]},
    )
    assert (outcome.cause, outcome.outputs) == ("bad-output", {})
    assert "failure_values" in outcome.message


@pytest.mark.parametrize(
    ("script", "ending"),
    [
        ("echo 'ERROR: Bad seed'; echo 'with errorcode 1.' >&2", "saying: ERROR: Bad seed"),
        ("echo 'L2 error: 0.3'; echo 'STOP bad seed' >&2", "saying: STOP bad seed"),
        ("echo 'L2 error: 0.3'; echo seed too large", "after printing: seed too large"),
        ("true", "exited with status 1"),
    ],
)
def test_the_message_has_the_simulators_own_complaint(attempt, script, ending):
    assert attempt(sh=f"{script}; exit 1").message.endswith(ending)


def test_talk_of_a_full_disk_is_not_believed(attempt):
    assert attempt(sh="echo 'shmget: No space left on device' >&2; exit 1").cause == "exit"
    model = "def f(x, seed): open('/dev/full', 'wb', 0).write(b'1')"
    assert attempt(function="m:f", beside={"m.py": model}).cause == "exception"


def test_numpy_is_seeded_however_late_it_is_imported(attempt):
    model = "def f(x, seed):\n import numpy\n return numpy.random.random()"
    outputs = attempt(function="m:f", beside={"m.py": model}).outputs
    assert outputs == {"y": 0.07630828937395717}  # the first of RandomState(7)


def test_a_function_may_return_pandas_objects(configure, run):
    model = """
import pandas as pd
def f(x, seed):
    years = pd.Series([1.0, 2.0, 6.0], index=[1995, 1996, 1997])
    days = pd.Series([4, 5], index=pd.to_datetime(["2020-01-01"] * 2))
    return {"years": years, "days": days, "frame": years.to_frame("n")}
def series(x, seed): return f(x, seed)["years"]
def named(x, seed): return pd.Series({"z": 1, "y": 8})
"""
    outputs = {
        "mean": {"key": "years", "reduce": "mean"},
        "by_label": {"key": "years.1996"},
        "days": {"key": "days", "reduce": "sum"},
        "last": {"key": "frame.n", "match": "last"},
    }
    for function, rules, expected in [
        ("f", outputs, {"mean": 3, "by_label": 2, "days": 9, "last": 6}),
        ("series", {"y": {"key": "y", "reduce": "max"}}, {"y": 6}),
        ("named", ["y"], {"y": 8}),
    ]:
        settings = configure(function=f"m:{function}", beside={"m.py": model}, outputs=rules)
        with open_simulator(settings) as simulator:
            assert run(simulator).outputs == expected
