"""Namelists and driver files mean what they look like, or are refused with the place and cause."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

# The population dies at once, so an accepted file costs little to run.
PLAIN = "model_fish = 30, zmortj = 0.05, seed = 7, preyk(5,3) = 2"


def assert_refused(run, *parts):
    assert run.status == 2
    assert len(run.message.splitlines()) == 1
    assert all(part in run.message for part in parts), run.message
    assert not (run.folder / "summary.out").exists()


@pytest.mark.parametrize(
    "text",
    [
        b"&SMELT MODEL_FISH=30 ZMORTJ=5.0D-02 Seed=+7 PREYK( 5, 3 )=2./",
        b"\xef\xbb\xbf&smelt\r\nmodel_fish=30,\r\nzmortj=.05\r\nseed=7\r\npreyk(5,3)=2\r\n&end\r\n",
        b"! a / \xe9\n&smelt model_fish\t=\n3e1 ! seed = 9\nzmortj=5e-2,,seed=7.0,preyk(5,3)=2/!",
    ],
)
def test_spellings_of_one_namelist_give_one_result(checked_model, text):
    assert checked_model(text).summary == checked_model(PLAIN).summary


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("zmortjj = 0.1", "unknown name zmortjj"),
        ("preyk(7,1) = 1", "unknown name preyk(7,1)"),
        ("preyk(3,4) = 1", "larvae take only"),
        ("preyk(5,3) = 0", "must be a number from 1e-6"),
        ("preyk(5,3 = 1", "unclosed ("),
        ("zmortj = -0.1", "must be a number from 0 to 10, not -0.1"),
        ("zmortj = NaN", "not NaN"),
        ("zmortj = 1e999", "not 1e999"),
        ("zmortj = 1-2", "not 1-2"),
        ("zmortj = 2*0.1", "not 2*0.1"),
        ("zmortj = 0,02", "found 02"),
        ("zmortj = 1/50", "nothing after the /"),
        ("zmortj =", "zmortj has no value"),
        ("zmortj =\nzmorta = 0.1", "zmortj has no value"),
        ("zmortj 0.1", "expected = after zmortj"),
        ("SEED = 2", "already set on line 2"),
        ("smooth_maturity = fast", "must be .true. or .false., not fast"),
        ("model_fish = 100.5", "a whole number"),
        ("model_fish = 1e12", "from 30 to 4500000"),
        ("drivers = drivers.txt", "a quoted path"),
        ("drivers = 'drivers.txt", "unclosed quote"),
    ],
)
def test_a_bad_assignment_is_refused_with_its_line(checked_model, line, cause):
    assert_refused(checked_model(f"seed = 1\n{line}"), "input.nml, line 3: ", cause)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (b"", "is empty"),
        (b"! nothing\n", "holds no &smelt group"),
        (b"&other /", "expected &smelt, found &other"),
        (b"&smelt seed = 1", "does not end with /"),
        ("&smelt /".encode("utf-16"), "not ASCII or UTF-8"),
    ],
)
def test_a_file_that_is_no_namelist_is_refused(checked_model, text, cause):
    assert_refused(checked_model(text), "input.nml", cause)


@given(st.integers(0, len(PLAIN)), st.integers(0, 3), st.text("&/=,()'\"!\n .-e*z", max_size=3))
def test_a_damaged_namelist_runs_or_is_refused_but_never_crashes(checked_model, at, cut, junk):
    run = checked_model(f"initial_fish = 1, {PLAIN[:at]}{junk}{PLAIN[at + cut :]}")
    if run.status:
        assert_refused(run, "input.nml")
    else:
        assert run.growth >= 0


@pytest.fixture(scope="module")
def driver_lines(still_water):
    return still_water().read_text().splitlines()


@pytest.mark.parametrize(
    ("line", "old", "new", "cause"),
    [
        (4, "0.083333", "0.5", "starting shares"),
        (7, "1994 2", "1994 3", "expected day 2 of 1994"),
        (7, " 15 ", " ", "expected 99 numbers for day 2 of 1994, found 98"),
        (7, " 15 ", " 15 15 ", "found 100"),
        (7, " 15 ", " NA ", "column 4 is not a finite number: NA"),
        (7, " 15 ", " 59 ", "temperatures must be"),
        (7, " 15 1 ", " 15 -1 ", "salinities must be"),
        (7, " 15 1 1 ", " 15 1 -1 ", "prey densities must be"),
    ],
)
def test_a_bad_driver_row_is_refused(checked_model, driver_lines, tmp_path, line, old, new, cause):
    lines = driver_lines[:10]
    lines[line - 1] = lines[line - 1].replace(old, new, 1)
    (tmp_path / "d.txt").write_text("\n".join(lines))
    assert_refused(checked_model(f"drivers = '{tmp_path}/d.txt'"), f"d.txt, line {line}: ", cause)


def test_a_missing_short_or_long_driver_file_is_refused(model, driver_lines, tmp_path):
    path = tmp_path / "d.txt"
    assert_refused(model(f"drivers = '{path}'"), "d.txt: no such file")
    assert_refused(model(f"drivers = '{tmp_path}'"), str(tmp_path))
    path.write_text("\r\n".join(driver_lines[:-1]))
    assert_refused(model(f"drivers = '{path}'"), "ends before day 365 of 2004")
    path.write_text("\n".join([*driver_lines, driver_lines[-1]]))
    assert_refused(model(f"drivers = '{path}'"), "no rows after 2004")


def test_an_unwritable_summary_is_a_failure(smeltsim, tmp_path):
    (tmp_path / "input.nml").write_text(f"&smelt {PLAIN} /")
    (tmp_path / "summary.out").mkdir()
    done = smeltsim("input.nml", cwd=tmp_path)
    assert done.returncode == 1
    assert "cannot write summary.out" in done.stderr
