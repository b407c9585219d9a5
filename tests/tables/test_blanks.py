"""Cells with no value: inputs that do not apply, and scenarios that set nothing."""

import numpy as np
import pytest

from campaign.common import InputError
from campaign.config import load_settings
from campaign.tables import read_some

GATED = """
parameters:
  policy: {choices: [open, quota]}
  cap: {range: [0, 1], default: 0.25, when: "policy == 'quota'"}
  gear: {choices: [net, line], default: line, when: cap > 0.5}
response: {output: y}
"""
HEADER = "policy,cap,gear,y\n"


@pytest.fixture
def config(tmp_path):
    (path := tmp_path / "study.yaml").write_text(GATED)
    return path


def test_a_blank_for_an_input_that_does_not_apply_takes_its_default(call, config, table):
    rows = table(HEADER + "open,,,1\nquota,0.4,NA,2\nquota,0.9,net,3\n")
    call("import", config, rows)
    stored = [row.split(",")[4:] for row in call("export", config).splitlines()[1:]]
    assert stored == [
        ["open", "0.25", "line", "1.0"],
        ["quota", "0.4", "line", "2.0"],
        ["quota", "0.9", "net", "3.0"],
    ]
    assert "already had 3 rows" in call("import", config, rows)


@pytest.mark.parametrize(
    ("row", "name"), [("quota,,net", "cap"), ("quota,0.9,", "gear"), (",0.4,net", "policy")]
)
def test_a_blank_for_an_input_that_applies_is_refused(call, config, table, row, name):
    with pytest.raises(InputError, match=f"line 2: {name} is missing"):
        call("import", config, table(f"{HEADER}{row},1\n"))


@pytest.mark.parametrize(
    "top", ["name,cap,cost\n,-,$", "name,cap,cost\nUnits,-,kg", "cap,policy,cost\n-,,kg"]
)
def test_a_row_of_units_is_not_a_scenario(config, table, top):
    path = table(top + ("\nlow,0.1,5\n" if top.startswith("name") else "\n0.1,quota,5\n"))
    settings = load_settings(config)
    with pytest.raises(InputError, match="line 2: looks like a row of units"):
        read_some(path, settings, {}, blanks=True)
    assert read_some(path, settings, {}, blanks=True, skip_invalid=True)[:, 1].tolist() == [0.1]


@pytest.mark.parametrize("text", ["name,cap\nas is,-\nlow,0.1\n", "cap\nNA\n0.1\n"])
def test_a_scenario_may_set_nothing(config, table, text):
    found = read_some(table(text), load_settings(config), {}, blanks=True)
    np.testing.assert_array_equal(found[:, 1], [np.nan, 0.1])
