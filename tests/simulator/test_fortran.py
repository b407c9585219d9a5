"""The filters, against what a Fortran compiler's own library writes and reads."""

import random
import shutil
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from campaign.common import parse_number
from campaign.simulator._fortran import fixed, list_directed, namelist
from tests.support import require

DESCRIPTORS = ["F8.3", "F5.4", "F6.0", "E12.4", "E9.4", "D20.12", "ES12.4", "ES8.0", "E14.5E3"]

ORACLE = """
program oracle
  implicit none
  character(40) :: form, field, text
  real(8) :: x, back, reals(2)
  logical :: flag
  integer :: status
  namelist /group/ reals, text, flag
  read (*, nml=group)
  print '(2es26.17e3, 1x, l1, 1x, a)', reals, flag, trim(text)
  read (*, *) reals, text, flag
  print '(2es26.17e3, 1x, l1, 1x, a)', reals, flag, trim(text)
  do
    read (*, *, iostat=status) form, x, field
    if (status /= 0) exit
    write (text, form) x
    read (field, form) back
    print '(a, "|", es26.17e3)', trim(text), back
  end do
end program
"""


def field_or_stars(value, descriptor):
    try:
        return fixed(value, descriptor)
    except ValueError:
        return "*"


def test_against_gfortran(tmp_path):
    require(shutil.which("gfortran"), "needs gfortran")
    (tmp_path / "oracle.f90").write_text(ORACLE)
    subprocess.run(["gfortran", "oracle.f90", "-o", "oracle"], cwd=tmp_path, check=True)
    draw = random.Random(1)
    values = [0.0, 0.99996, 9999.9996, 1e-105, -1e105]
    values += [draw.uniform(-1, 1) * 10 ** draw.randint(-6, 6) for _ in range(100)]
    cases = [(d, v, field_or_stars(v, d)) for d in DESCRIPTORS for v in values]
    reals, text = [0.1 + 0.2, 1e-300], "it's a/b, c"
    lines = [
        f"&group reals = {namelist(reals)} text = {namelist(text)} flag = {namelist(True)} /",
        list_directed([reals, text, True]),
        *(f"'({d})' {v!r} '{field.replace('*', '0')}'" for d, v, field in cases),
    ]
    printed = subprocess.check_output(
        [tmp_path / "oracle"], input="\n".join(lines) + "\n", text=True
    )
    for line in printed.splitlines()[:2]:
        first, second, flag, words = line.split(maxsplit=3)
        assert ([float(first), float(second)], flag, words) == (reals, "T", text)
    for (_, _, field), line in zip(cases, printed.splitlines()[2:], strict=True):
        written, read = line.split("|")
        if field == "*":
            assert set(written) == {"*"}
        else:
            assert (field, parse_number(field)) == (written, float(read))


@pytest.mark.parametrize(
    ("value", "descriptor", "field"),
    [
        (42, "I5", "   42"),
        (-7.0, "i4.3", "-007"),
        ("ab", "A4", "ab  "),
        (True, "L2", " T"),
        ([1, 2.5], "(F4.1)", " 1.0 2.5"),
        (1 / 3, "F6", ".33333"),
        (-123.456789, "F8", "-123.457"),
    ],
)
def test_fields(value, descriptor, field):
    assert fixed(value, descriptor) == field


@pytest.mark.parametrize(
    ("value", "descriptor", "message"),
    [
        (100000, "I5", "does not fit"),
        ("abcde", "A4", "does not fit"),
        (1e9, "F8", "does not fit"),
        (1.5, "I5", "not whole"),
        ("abc", "F5.1", "not a finite number"),
        (1.0, "8.3", "not an edit descriptor"),
    ],
)
def test_refusals(value, descriptor, message):
    with pytest.raises(ValueError, match=message):
        fixed(value, descriptor)


@given(st.floats(-1e7, 1e7), st.sampled_from([*DESCRIPTORS, "F9", "E11"]))
def test_a_value_once_rounded_is_written_exactly(value, descriptor):
    if (field := field_or_stars(value, descriptor)) != "*":
        assert parse_number(fixed(parse_number(field), descriptor)) == parse_number(field)
