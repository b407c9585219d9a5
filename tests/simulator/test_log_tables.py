"""A table inside a log, as LAMMPS prints one: an echo of the input above, and a summary below."""

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from campaign.simulator._columns import column_cells

ABOVE = [
    "thermo_style custom step temp press",
    "variable temp equal 1.5",
    "velocity all create 1.5 87287",
    "variable x equal 3",
    "fix 1 all nvt temp 1.5 1.5 0.1 # temp",
    "  1 by 1 by 1 MPI processor grid",
    "  4000 atoms",
    "run 100",
    "",
]
SUMMARY = """Loop time of 0.17 on 1 procs for 100 steps with 256 atoms

50.8% CPU use with 1 MPI tasks x 1 OpenMP threads
  Energy initial, next-to-last, final =
     -6.77     -6.78     -6.79
Pair    | 0.08   | 0.08   | 0.08   |   0.0 | 48.19
Histogram: 1 0 0 0
"""


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    def read(text, column="Temp"):
        path = tmp_path_factory.getbasetemp() / "log.lammps"
        path.write_text(text)
        return [float(cell) for cell in column_cells(path, column)]

    return read


@given(
    st.lists(
        st.tuples(
            st.lists(st.sampled_from(ABOVE)),
            st.permutations(["Temp", "Press", "Volume"]),
            st.integers(1, 3),
            st.lists(st.integers(-99, 99), min_size=1, max_size=4),
        ),
        min_size=1,
        max_size=3,
    ),
    st.sampled_from(["Temp", "temp"]),
    st.sampled_from(["", "WARNING: Lost atoms\n"]),
)
def test_each_stage_of_a_run_gives_its_rows_wherever_the_column_is(read, stages, column, between):
    text, expected = "", []
    for echo, names, width, values in stages:
        names = names[:width]
        text += "\n".join([*echo, " ".join(["Step", *names])]) + "\n"
        for step, value in enumerate(values):
            cells = (str(value if name == "Temp" else 1000) for name in names)
            text += f"  {step}  {'  '.join(cells)}\n{between}"
        text += SUMMARY
        expected += values * ("Temp" in names)
    assume(expected)
    assert read(text, column) == expected


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("Step Temp\n0 1\n\nbin low high\n0 5 6\n1 7 8\n", [1]),
        ("Step Temp\n0 1\nStep Press\n1 5\nStep Temp\n2 3\n", [1, 3]),
        ("Step Temp Press\n0 1 9\nStep Press Temp\n1 9 2\n", [1, 2]),
        ("Step Temp\n0 1\nSpinup done\n1 2\n", [1, 2]),
        ("Step Temp N\n0 1 9\nValues of Temp\n1 2 9\n", [1, 2]),
        ("Step Temp state\n0 1 ok\nsaved\n1 2 ok\n\n2 rows were written\n", [1, 2]),
    ],
)
def test_where_the_rows_end(read, text, values):
    assert read(text) == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Step Temp N\n0 1 9\n1 diverged\n", "line 3 has 2 columns"),
        ("Step Temp N\n0 1 9\nWARNING: hot\n1 2\n", "line 4 has 2 columns"),
        ("Step Temp\n0 1\n\n50% of it done\nsaved\n1 2\n", "unclear where the table ends"),
        ("Step Temp\n5 1\n\nbin count\n0 7\n", "may start another table"),
        ("Step Temp Temp\n0 1 2\n", "two columns headed"),
    ],
)
def test_what_is_in_doubt_is_refused(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)
