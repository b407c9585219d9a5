import contextlib
import csv
import io

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from campaign import InputError
from campaign.config import Settings
from campaign.tables import read_points

reusing = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
CLEAN = "rate,stock\n0.0125,1200\n0.02,7\n"


def varying(names):
    parameters = {name: {"range": [-1e300, 1e300]} for name in names}
    return Settings(name="wide", store="wide.h5", parameters=parameters, response={"output": "y"})


WIDE = varying("ab")

FORMS = {
    "R write.csv": '"","rate","stock"\n"1",0.0125,1200\n"2",0.02,7\n',
    "R write.csv2": '"";"rate";"stock"\n"1";0,0125;1200\n"2";0,02;7\n',
    "R write.table": '"rate" "stock"\n"17" 0.0125 1200\n"row two" 0.02 7\n',
    "R write.table, unquoted": "rate stock\n1 0.0125 1200\n2 0.02 7\n",
    "R write.table, commas": '"rate","stock"\n"1",0.0125,1200\n"2",0.02,7\n',
    "R write.table, tabs": "rate\tstock\nlow\t0.0125\t1200\nhigh\t0.02\t7\n",
    "Excel UTF-8": "\ufeffrate,stock\r\n0.0125,1200\r\n0.02,7\r\n,\r\n,\r\n",
    "Excel Unicode text": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "Excel title": "Runs by rate,,\n,,\nrate,stock,\n0.0125,1200,\n,,\n0.02,7,\n",
    "Excel offset": ";;\n;rate;stock\n;1,25E-02;1\u00a0200\n;0,02;7\n",
    "Excel thousands": 'rate,stock\n0.0125,"1,200.00"\n0.02,7.00\n',
    "quoted decimal commas": 'rate,stock\n"0,0125",1200\n"0,02",7\n',
    "sep line": "sep=;\nrate;stock\n0.0125;1200\n0.02;7\n",
    "code page": "rate;stock;année\n0,0125;1200;été\n0,02;7;\n".encode("cp1252"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "Fortran": " RUNS\n   RATE       STOCK\n ------ -----\n 0.125D-01  1200.\n  +.2-001\t7\n\x1a",
    "NumPy": "# made today\n# rate stock\n1.25e-02 1.2e+03\n2e-02 7e+00\n# end\n",
    "aligned tabs": "rate\t\tstock\n0.0125\t1200\n0.02\t\t7\n",
    "order, case, padding": 'Note , STOCK , "Rate" \n"a, b\nc" , 1200 , 0.0125\n,7,0.02',
    "trailing delimiters": "rate,stock\n0.0125,1200,\n0.02,7,\n",
    "joined files": "rate,stock\n0.0125,1200\n\ufeffrate,stock\n0.02,7\n",
    "Markdown": "| rate | stock |\n|---|---:|\n| 0.0125 | 1200 |\n| 0.02 | 7 |\n",
    "tie and fixed": "rate,stock,twice,fixed\n0.0125,1200,0.075,.25\n0.02,7,NA,\n",
}

FAULTS = {
    "": "is empty",
    "rate,stock\n": "no rows below its header on line 1",
    "0.01,3\n0.02,4\n": "no column for rate, stock; a table needs a header",
    "rates,stock\n0.01,3\n": "line 1: there is no column for rate; if 'rates' is rate",
    "rate,stock,RATE\n0.01,3,0.02\n": "columns 1 and 3 are both named 'rate'",
    "rate,stock\n0.01,3\n0.02\n": "line 3: has 1 cell separated by commas, but the header",
    "rate,stock\n0,01,3\n0,02,4\n": "line 2: has 3 cells .* a decimal comma needs semicolons",
    "stock rate\n3 0.01 0.02\n4 0.01 0.02\n": "line 2: has 3 cells",
    "rate,stock,\n0.01,3,\n0.01,1,200,\n": "line 3: has 4 cells",
    'rate,stock\n"0.01,3\n0.02,4\n': "line 2: a quotation mark",
    "0.01,3\nrate,stock\n0.02,4\n": "line 1: this row of numbers is above the header",
    "rate,stock\n1/day,fish\n0.01,3\n": "line 2: rate: '1/day' is not a number",
    "rate,stock\n0.01,3\nNA,4\n": "line 3: rate is missing",
    "rate,stock\n0.01,3\n#N/A,4\n": "line 3: rate is missing",
    "rate,stock\n0.01,3\n#DIV/0!,4\n": "line 3: rate: '#DIV/0!' is not a number",
    "rate,stock\n0.01,3\n#####,4\n": "line 3: rate: '#####' is not a number",
    "rate stock\n****** 3\n": "line 2: rate: .* overflows its field",
    "rate,stock\n1%,3\n": "is a percentage",
    "rate,stock\nInf,3\n": "is not finite",
    "rate;stock\n0,01;3\n0.02;4\n": "line 3: rate: '0.02' has a decimal point, but line 2",
    'rate,stock\n0.01,"1,200"\n': "line 2: stock: '1,200' could have .* --decimal",
    "rate;stock\n0,01;1.200\n": "line 2: stock: '1.200' could have .* --decimal",
    "rate,stock\n0.01,3\n0.031,4\n": "line 3: rate is 0.031, outside its range of 0.005 to 0.03",
    "rate,stock\n0.01,3.5\n": "stock is 3.5, but takes whole numbers",
    "rate,stock,twice\n0.01,3,0.0701\n": "twice is 0.0701, but its tie gives 0.07",
    "rate,stock,fixed\n0.01,3,0.251\n": "fixed is 0.251, but is fixed at 0.25",
    ",rate,stock\n1,0.01,3\n2,0.02,5\nMean,0.015,4\n": "line 4: 'Mean' marks a summary",
    "PK\x03\x04": "spreadsheet",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(form, table, settings):
    assert read_points(table(FORMS[form]), settings).tolist() == [[0.0125, 1200], [0.02, 7]]


@pytest.mark.parametrize("text", FAULTS)
def test_a_fault_is_named_with_its_line(text, table, settings):
    with pytest.raises(InputError, match=f"table.csv.*{FAULTS[text]}"):
        read_points(table(text), settings)


@pytest.mark.parametrize(("decimal", "value"), [("point", 1200), ("comma", 1.2)])
def test_the_decimal_option_settles_a_doubt(table, decimal, value):
    assert read_points(table("a;b\n1,200;3\n"), WIDE, decimal=decimal).tolist() == [[value, 3]]


@pytest.mark.parametrize(
    "text", ["x\n0,5\n1,5\n", '"x"\n"1" 0.5\n"2" 1.5\n', '"x"\n"1",.5\n"2",1.5']
)
def test_one_column_shows_no_delimiter(table, text):
    assert read_points(table(text), varying("x")).tolist() == [[0.5], [1.5]]


def test_rs_old_row_names_are_not_the_parameter_x(table):
    assert read_points(table('"","X","x"\n"1",1,0.5\n'), varying("x")).tolist() == [[0.5]]


def test_a_row_that_is_commented_out_is_reported(table, settings, caplog):
    assert len(read_points(table("note,rate,stock\n#3 again,0.01,3\n,0.02,4\n"), settings)) == 1
    assert "line 2: is marked as a comment" in caplog.text


def test_names_that_differ_only_in_case_stay_apart(table):
    assert read_points(table("K,k\n1,2\n"), varying("kK")).tolist() == [[2, 1]]


@pytest.mark.parametrize("form", ["{:.15g}", "{:.6g}", "{:12.4E}", "{:.5f}"])
def test_rounding_breaks_no_tie(table, settings, form):
    rates = np.random.default_rng(1).uniform(0.01, 0.03, 50)
    rows = "".join(f"{form.format(r)},3,{form.format(2 * r + 0.05)}\n" for r in rates)
    points = read_points(table(f"rate,stock,twice\n{rows}"), settings)
    np.testing.assert_allclose(points[:, 0], rates, rtol=1e-3)


def test_single_precision_stays_in_range(table, settings):
    text = f"rate stock\n{np.float32(0.005):.8E} 3\n"
    assert read_points(table(text), settings).tolist() == [[0.00499999989, 3]]


def test_skipped_rows_are_all_listed(table, settings, caplog):
    path = table("rate,stock\n" + "0.5,3\n" * 30 + "0.01,4\n")
    with pytest.raises(InputError, match=r"10 more rows\n30 of 31 rows cannot be used"):
        read_points(path, settings)
    assert read_points(path, settings, skip_invalid=True).tolist() == [[0.01, 4]]
    assert caplog.text.count("Skipped") == 30


@reusing
@given(
    rows=st.lists(st.tuples(*[st.floats(-1e300, 1e300)] * 2), min_size=1, max_size=5),
    delimiter=st.sampled_from(",;\t |"),
    mark=st.sampled_from(".,"),
    exponent=st.sampled_from("eED"),
    quoting=st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
    named=st.booleans(),
)
def test_any_dialect_keeps_every_bit(
    table, rows, delimiter, mark, exponent, quoting, ending, encoding, named
):
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter=delimiter, quoting=quoting, lineterminator=ending)
    writer.writerow(["B", "a"])
    for number, (a, b) in enumerate(rows):
        cells = [f"{x:.17e}".replace(".", mark).replace("e", exponent) for x in (b, a)]
        writer.writerow([f"run{number}"] * named + cells)
    points = read_points(table(buffer.getvalue().encode(encoding)), WIDE)
    assert list(map(tuple, points.tolist())) == rows


@settings(reusing, max_examples=300)
@given(st.text(st.sampled_from("ab,;\t \n\"'#.-+eD019|*\\"), max_size=40), st.booleans())
def test_any_text_is_read_or_refused(table, text, headed):
    with contextlib.suppress(InputError):
        assert np.isfinite(read_points(table("a,b\n" * headed + text), WIDE)).all()
