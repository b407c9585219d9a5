"""A table of inputs with no outputs is a design, whose runs `run` makes."""

import pytest

from campaign import InputError
from campaign.config import load_settings
from campaign.state import open_campaign, runs_to_choose
from tests.support import command

CONFIG = """\
parameters: {x: {range: [0, 1]}}
simulator:
  command: [echo, "{{ x | round(2) }} {{ seed }}"]
  outputs: {depth: {pattern: '^(\\S+)'}, other: {pattern: '(\\S+)$'}}
response: {output: depth}
design: {batches: 0}
"""
DESIGN = "x\n0.25\n0.25\n0.504\n1\n"


@pytest.fixture
def own(table):
    return table(CONFIG, "own.yaml")


def runs(config):
    return open_campaign(load_settings(config)).ledger.runs


def test_a_design_is_stored_as_the_simulator_will_read_it(own, table):
    assert "Imported 4 runs (4 pending)" in command("import", own, table(DESIGN)).stdout
    assert [(run.inputs["x"], run.imported) for run in runs(own)] == [
        (x, False) for x in (0.25, 0.25, 0.5, 1)
    ]
    assert len({run.seed for run in runs(own)}) == 4
    assert runs_to_choose(open_campaign(load_settings(own))) == 0
    assert "already had 4 rows" in command("import", own, table(DESIGN)).stdout


@pytest.mark.long
def test_run_makes_exactly_those_runs_and_only_once(own, table, cli):
    command("import", own, table(DESIGN))
    assert cli("run", own).returncode == 0
    assert [run.outputs["depth"] for run in runs(own)] == [0.25, 0.25, 0.5, 1]
    said = command("import", own, table(DESIGN + "0.25\n0.75\n")).stdout
    assert "Imported 2 runs (2 pending); already had 4 rows" in said


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,dpeth\n0.5,3\n", "if 'dpeth' is depth, rename it.*--design"),
        ("x,result\n0.5,3\n", "no column for depth.*--design"),
        ("x,\n0.5,3\n", "no column for depth"),
        ("x,other\n0.5,3\n", "no column for depth"),
        ("x,depth\n0.5,\n", "depth is missing"),
        ("x,status\n0.5,done\n", "depth is missing"),
        ("x\n1.5\n", "outside its range"),
    ],
)
def test_a_table_that_may_hold_results_is_no_design(own, table, text, message):
    with pytest.raises(InputError, match=message):
        command("import", own, table(text))
    assert not load_settings(own).store.exists()


def test_the_flag_allows_other_columns_and_some_results(own, table):
    command("import", own, table("x,seed,note,depth\n0.5,7,a,\n0.75,8,b,3\n"), "--design")
    assert [(run.seed, run.status) for run in runs(own)] == [(7, "pending"), (8, "done")]


def test_a_design_needs_a_simulator(config, table):
    path = table("rate,stock\n0.01,3\n")
    with pytest.raises(InputError, match="no column for lambda"):
        command("import", config, path)
    with pytest.raises(InputError, match="has no `simulator`"):
        command("import", config, path, "--design")
