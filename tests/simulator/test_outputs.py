import re
import statistics
import tracemalloc
from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

from campaign.simulator import _scan, open_simulator
from campaign.simulator._columns import column_cells
from campaign.simulator._outputs import REDUCTIONS

P = {"pattern": r"y\s*=\s*(\S+)"}
YEARS = "y = 4\r\ny = 1.0D+00\ry =\n  0.2E+01\n"
TABLE = """ Yearly lambda values, run 12
 ********************************************
 year   lambda   n
        (1/yr)
 ----   ------   -
 1995   0.5D0    3

 # a comment: 7
 1996   8.0      4
 mean   4.25     3.5
 Done in 3 s
"""
GEOMETRIC = {"reduce": "geometric-mean"}


@pytest.fixture
def read(configure, tmp_path):
    def read(text, rule, **keys):
        settings = configure(
            command=["a"], outputs={"y": rule}, beside={"stdout.log": text}, **keys
        )
        return open_simulator(settings).reread(tmp_path)

    return read


@pytest.mark.parametrize(
    ("text", "rule", "value"),
    [
        (b"\xe9\x00 y = 0.1234-105", P, 0.1234e-105),
        ("y = 2\r\n".encode("utf-16"), {"pattern": r"^y = (.*)$"}, 2),
        ("y=2.5,\ny=2.50", P, 2.5),
        (YEARS, P | {"match": "first"}, 4),
        (YEARS, P | {"match": "last"}, 2),
        (YEARS, P | {"match": "all"} | GEOMETRIC, 2),
        (YEARS, P | {"skip": 1, "reduce": "mean"}, 1.5),
        (YEARS + "y = 0", P | GEOMETRIC, 0),
        ("y = ***\ny = 3", P | {"match": "last"}, 3),
        ("", P | {"reduce": "count"}, 0),
        ("1995-1.2345678.9", {"pattern": "^.{4}(.{6})"}, -1.234),
        ("run-12", {"pattern": r"run-(\d+)"}, 12),
        ("y......1.5", {"pattern": r"y\.+(\S+)"}, 1.5),
        ("y is 1.5.", {"pattern": r"is (\d+\.\d+)"}, 1.5),
        (TABLE, {"column": "lambda"} | GEOMETRIC, 2),
        (TABLE, {"column": 3, "match": "last"}, 4),
        ('\ufeff"a b","c d"\n"x, y",2\n"z",4\n', {"column": "c d", "reduce": "sum"}, 6),
        ("T Y\n0 1\nT Y\n1 5\n", {"column": "y", "reduce": "sum"}, 6),
        ("N n\n1 5\n", {"column": "n"}, 5),
        ("# t y\n0 1\n1 5\n", {"column": "y", "reduce": "max"}, 5),
        ("| t | y |\n|---|---|\n| 0 | 7 |\n", {"column": "y"}, 7),
        ('{"a": {"b": [1, 2e0]}}', {"key": "a.b.1"}, 2),
        ('{"a.b": true}', {"key": "a.b"}, 1),
        ('[{"l": 1}, {"l": 4}]', {"key": "l"} | GEOMETRIC, 2),
        ('[INFO] go\n{"y": 1}\n{"t": 0}\n{\n "y": 3\n}\nbye', {"key": "y", "reduce": "sum"}, 4),
    ],
)
def test_values(read, text, rule, value):
    assert read(text, rule).outputs == {"y": pytest.approx(value, rel=1e-15, abs=0)}


@pytest.mark.parametrize(
    ("text", "rule", "cause", "message"),
    [
        ("nothing", P, "no-output", "no match"),
        ("", P | {"file": "out"}, "no-output", "out was not written"),
        ("y = NaN", P, "not-finite", "NaN"),
        ("y = 1\ny = -Infinity\ny = 2", P | {"reduce": "max"}, "not-finite", "infinite"),
        ("y = 1e308\ny = 1e308", P | {"reduce": "sum"}, "not-finite", "overflow"),
        ("y = *****", P, "bad-output", "overflows"),
        ("y = 0,93", P, "bad-output", "not a number"),
        (YEARS, P, "bad-output", "several values"),
        ("y = -1", P | GEOMETRIC, "bad-output", "negative"),
        ("y = 1.0D-03", {"pattern": r"= ([\d.]+)"}, "bad-output", "only '1.0' of '1.0D-03'"),
        ("y = 0.12-105", {"pattern": r"= ([\d.]+)"}, "bad-output", "only '0.12'"),
        ("y = -1.5", {"pattern": r"y.*?([\d.]+)"}, "bad-output", "only '1.5' of '-1.5'"),
        ("y = 0.93", {"pattern": r"y.*(\d+)"}, "bad-output", "only '3' of '0.93'"),
        (TABLE, {"column": "lamda"}, "no-output", "no rows"),
        ("t y\n1 2\n2-3.0\n", {"column": "y", "reduce": "sum"}, "bad-output", "line 3 has 1"),
        ("t y\n1 2\n2 ****\n", {"column": "y", "reduce": "sum"}, "bad-output", "overflows"),
        ("t y\na 2\nb NaN\n", {"column": "y", "reduce": "sum"}, "not-finite", "NaN"),
        ("t y\na 2\nb failed\n", {"column": "y", "reduce": "sum"}, "bad-output", "'failed'"),
        ("t,y\n1,2\n2,\n", {"column": "y", "reduce": "sum"}, "bad-output", "not a number"),
        ("y\n1\n0,5\n", {"column": "y", "reduce": "sum"}, "bad-output", "not a number"),
        ("seed 5\n1 2\n", {"column": 2, "reduce": "sum"}, "bad-output", "unclear"),
        ('{"z": 1}', {"key": "y"}, "no-output", "its keys are z"),
        ('{"y": null}', {"key": "y"}, "bad-output", "null"),
        ('{"y": NaN}', {"key": "y"}, "not-finite", "NaN"),
        ('{"y": 1.0D-3}', {"key": "y"}, "bad-output", "not JSON"),
        ('{"y": 1}\n{"y": 2', {"key": "y", "match": "last"}, "bad-output", "cut short"),
        ('{"y": 1}\n{"y": .5}\n{"y": 2}', {"key": "y", "reduce": "sum"}, "bad-output", "line 2"),
        ('[{"y": 1}, {"z": 2}]', {"key": "y", "reduce": "sum"}, "bad-output", "only some"),
    ],
)
def test_failures(read, text, rule, cause, message):
    outcome = read(text, rule)
    assert (outcome.cause, outcome.outputs) == (cause, {})
    assert message in outcome.message


def test_signs(read, tmp_path):
    assert read("y = 1\nDone", P, success="^Done", failure="ERROR").outputs == {"y": 1}
    assert read("y = 1\nDone", P, success=["Done", "Saved"]).cause == "no-output"
    (tmp_path / "stderr.log").write_text("a\nSTOP: ERROR 12 in grid\nb")
    outcome = read("y = 1", P, failure="ERROR")
    assert outcome.cause == "failure-pattern"
    assert outcome.message == "standard error says: STOP: ERROR 12 in grid"
    assert not read("y = 1", P, failure={"pattern": "ERROR", "file": "errors.txt"}).cause


@pytest.mark.parametrize("rule", [P, {"column": "z"}, {"key": "w"}])
def test_a_huge_line_is_not_held_in_memory(configure, tmp_path, rule):
    with (tmp_path / "stdout.log").open("wb") as log:
        log.seek(2**27)
        log.write(b'\ny = 3\n{"w": 3}\nt z\n0 3\n')
    simulator = open_simulator(configure(command=["a"], outputs={"y": rule}, failure="ERROR"))
    tracemalloc.start()
    outcome = simulator.reread(tmp_path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert outcome.outputs == {"y": 3}
    assert peak < 2**24


@given(
    st.lists(st.sampled_from(["y=1;", "y=23;", "y", "\n", "é", " ", "y=\n4;"]), min_size=20),
    st.sampled_from([r"y=\s?(\d+);", r"^y=(\d+)", r"(\d);$", r"(?<=é)y=(\d+)"]),
    st.integers(1, 40),
)
def test_chunks_find_what_a_whole_search_finds(tmp_path_factory, pieces, pattern, chunk):
    path, text = tmp_path_factory.getbasetemp() / "chunks", "".join(pieces)
    path.write_text(text)
    with mock.patch.multiple(_scan, CHUNK=chunk, REACH=8):
        found = [match[1] for match in _scan.find_matches(path, pattern)]
    assert found == re.findall(pattern, text, re.MULTILINE)


@given(
    st.lists(st.tuples(st.integers(), st.floats(), st.floats()), min_size=1),
    st.sampled_from([" ", "   ", ",", ", ", ";", "\t", " | "]),
    st.sampled_from(["b", "2"]),
)
def test_any_table_gives_back_its_column(tmp_path_factory, rows, separator, column):
    path = tmp_path_factory.getbasetemp() / "table"
    lines = [separator.join(map(str, row)) for row in [("a", "b", "c"), *rows]]
    path.write_text("\n".join(["A title, with b in it", *lines, "The end"]))
    assert list(column_cells(path, column)) == [str(row[1]) for row in rows]


@given(st.lists(st.floats(1e-3, 1e3), min_size=2))
def test_reductions_agree_with_the_standard_library(values):
    oracles = {"mean": statistics.mean, "geometric-mean": statistics.geometric_mean}
    oracles |= {"median": statistics.median, "sd": statistics.stdev}
    oracles |= {"sum": sum, "min": min, "max": max}
    for name, reduce in REDUCTIONS.items():
        assert reduce(iter(values)) == pytest.approx(oracles[name](values), abs=1e-9)
