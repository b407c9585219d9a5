"""Series through `export` and `import`."""

import io
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from campaign import InputError, load
from campaign.config import MAX_SERIES_LENGTH, load_settings
from campaign.state import open_campaign
from campaign.store import Run
from campaign.tables import import_table, runs_csv

BARE = "parameters: {x: {range: [0, 1]}}\nresponse: {output: y}\n"
DECLARED = BARE + "simulator: {function: 'm:f', outputs: {y: {key: y}, n: {series: true}}}\n"
EXPORT = """\
id,batch,seed,status,x,y,n[0],n[1],n[2]
0,0,11,done,0.25,1.5,0.1,NaN,0.30000000000000004
1,0,12,done,0.5,2.5,7.0,,
2,0,13,failed,0.75,,,,
3,0,14,done,1.0,3.5,8.0,NaN,
"""


def take(folder, text, config=BARE):
    """What `import` says, and then each run's series `n`, or None."""
    (folder / "c.yaml").write_text(config)
    (folder / "t.csv").write_text(text)
    said = import_table(load_settings(folder / "c.yaml"), folder / "t.csv")
    runs = open_campaign(load_settings(folder / "c.yaml")).ledger.runs
    return said, [run.series["n"].tolist() if run.series else None for run in runs]


@pytest.mark.parametrize("config", [BARE, DECLARED], ids=["no simulator", "declared"])
def test_an_export_comes_back_byte_for_byte(tmp_path, call, config, caplog):
    take(tmp_path, EXPORT, config)
    assert "not read" not in caplog.text
    assert call("export", tmp_path / "c.yaml") == EXPORT
    study = load(tmp_path / "c.yaml")
    table = pd.read_csv(io.StringIO(EXPORT))
    np.testing.assert_allclose(study.series["n"], table.filter(like="n["), rtol=1e-15)
    assert "Imported 0 runs; already had 4" in take(tmp_path, table.to_csv(), config)[0]


@settings(max_examples=20)
@given(st.lists(st.lists(st.floats(allow_infinity=False), max_size=5), min_size=1, max_size=4))
def test_any_series_survives_export_and_import(rows):
    runs = [
        Run(i, 0, i + 1, {"x": 0.5}, "done", {"y": 1.0}, series={"n": np.array(row)} if row else {})
        for i, row in enumerate(rows)
    ]
    with tempfile.TemporaryDirectory() as name:
        (config := Path(name) / "c.yaml").write_text(BARE)
        text = runs_csv(
            runs, load_settings(config).space, {"y": [r.outputs["y"] for r in runs]}, ["n"]
        )
        assert repr(take(Path(name), text)[1]) == repr([row or None for row in rows])


@pytest.mark.parametrize(
    "text",
    [
        '"","x","y","n.0.","n.1.","n.2."\n"1",0.5,1,1.5,2,NA\n',
        "x;y;N[1];N[0]\n1;1;2;1,5\n",
        "x y n[0] n[1]\n0.5 1 1.5D0 2\n",
    ],
    ids=["R", "spreadsheet", "Fortran"],
)
def test_other_programs_spell_a_series_in_their_own_ways(tmp_path, text):
    assert take(tmp_path, text, DECLARED)[1] == [[1.5, 2]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x,y,n[0],n[1]\n0.5,1,2,1e999\n", r"line 2: n\[1\]: '1e999' is not finite"),
        ("x,y,n[0],n[1]\n0.5,1,1_0,2\n", r"line 2: n\[0\]: '1_0' is not a number"),
        ("x,y,n[1],n[2]\n0.5,1,2,3\n", r"no column n\[0\]"),
        ("x,y,n[0],n[0]\n0.5,1,2,3\n", r"two columns are named n\[0\]"),
        ("x,y,status,n[0]\n0.5,,pending,3\n", "y is missing, though other outputs are there"),
        ("x,y,seed,n[0]\n0.5,1,7,2\n0.5,1,7,3\n", "line 3: has the seed and inputs of line 2"),
    ],
)
def test_a_bad_series_is_refused_by_its_place(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        take(tmp_path, text, DECLARED)


def test_a_series_past_the_limit_is_refused(tmp_path):
    steps = range(MAX_SERIES_LENGTH + 1)
    text = "x,y" + "".join(f",n[{step}]" for step in steps) + "\n0.5,1" + ",1" * len(steps)
    with pytest.raises(InputError, match="100,001 steps, and a series may have 100,000"):
        take(tmp_path, text)


def test_columns_that_are_not_numbered_from_zero_are_named_and_not_read(tmp_path, caplog):
    assert take(tmp_path, "x,y,n[1],a/b[0]\n0.5,1,2,3\n")[1] == [None]
    assert "'n[1]', 'a/b[0]'" in caplog.text


def test_a_stored_run_takes_a_series_that_it_lacks_and_keeps_one_that_it_has(tmp_path):
    take(tmp_path, "x,y,seed\n0.5,1,7\n")
    said, series = take(tmp_path, "x,y,seed,n[0]\n0.5,1,7,2\n")
    assert ("gave 1 stored run a series" in said, series) == (True, [[2]])
    with pytest.raises(InputError, match="but another result"):
        take(tmp_path, "x,y,seed,n[0]\n0.5,1,7,3\n")
