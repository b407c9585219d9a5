import datetime
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st
from openpyxl.worksheet.formula import ArrayFormula

from campaign import InputError
from campaign.tables import import_table, read_points
from campaign.tables._table import read_table

HEADER = ["rate", "stock", "lambda"]


def workbook(path, hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def edited(path, old, new):
    """With a change to the XML of its sheets, for what openpyxl does not write."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in data for data in parts.values())
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in parts.items():
            archive.writestr(name, data.replace(old, new))
    return path


@examples(max_examples=20)
@given(
    st.lists(st.tuples(st.floats(-1e9, 1e9), st.integers(0, 2**31)), min_size=1, max_size=5),
    st.integers(0, 3),
    st.sampled_from([None, "a, b", 'a "b', "two\nlines", "é;"]),
)
def test_numbers_are_read_wherever_the_table_is(tmp_path_factory, rows, margin, note):
    table = [[None] * margin + list(row) for row in [("A", "b", "note"), (*rows[0], note), *rows]]
    path = tmp_path_factory.mktemp("book") / "no suffix"
    workbook(path, notes=[["About"]], runs=[["A title"], *[[]] * margin, *table])
    found = read_table(path, ["a", "b"])
    assert found.lines == list(range(margin + 3, margin + 4 + len(rows)))
    assert list(map(float, found.columns["a"][1:])) == pytest.approx([a for a, _ in rows], 1e-15)
    assert list(map(int, found.columns["b"][1:])) == [b for _, b in rows]


@examples(max_examples=30)
@given(st.floats(0, 1, exclude_max=True), st.binary(max_size=8))
def test_damage_gives_the_same_cells_or_a_message(tmp_path_factory, share, junk):
    path = workbook(tmp_path_factory.mktemp("book") / "b.xlsx", runs=[["a"], [1.5]])
    data = path.read_bytes()
    at = int(share * len(data))
    path.write_bytes(data[:at] + junk + data[at + len(junk) :] * bool(junk))
    try:
        found = read_table(path, ["a"]).columns
    except InputError as error:
        found = str(error)
    assert found == {"a": ["1.5"]} or found.startswith(str(path))


def test_a_sheet_is_chosen_by_its_columns_or_by_name(call, config, settings, tmp_path):
    sheets = {"old": [HEADER, [0.01, 3, 1.5]], "new": [HEADER, [0.02, 4, 1.5], [0.02, 5, 2.5]]}
    path = workbook(tmp_path / "b.xlsx", **sheets)
    with pytest.raises(InputError, match="'old' and 'new' each have the columns"):
        import_table(settings, path)
    with pytest.raises(InputError, match="no sheet 'neww'; did you mean 'new'"):
        import_table(settings, path, sheet="neww")
    assert "Imported 2 runs" in call("import", config, path, "--sheet", "new")
    workbook(path, hidden=["new"], **sheets)
    assert read_points(path, settings).tolist() == [[0.01, 3]]


def test_a_formula_gives_its_saved_value(settings, tmp_path):
    path = workbook(tmp_path / "b.xlsx", runs=[HEADER, ["=0.01*2", 3]])
    with pytest.raises(InputError, match=r"line 2: rate: '=0.01\*2' is a formula with no value"):
        read_points(path, settings)
    edited(path, b"</f><v />", b"</f><v>0.02</v>")
    assert read_points(path, settings).tolist() == [[0.02, 3]]


@pytest.mark.parametrize("cell", [datetime.date(2024, 1, 2), "#DIV/0!", True])
def test_a_cell_of_another_type_is_no_number(settings, tmp_path, cell):
    with pytest.raises(InputError, match=r"line 2: rate: .* is not a number"):
        read_points(workbook(tmp_path / "b.xlsx", runs=[HEADER, [cell, 3]]), settings)


def test_a_wrong_statement_of_size_loses_no_row(settings, tmp_path):
    path = workbook(tmp_path / "b.xlsx", runs=[HEADER, [0.01, 3], [0.02, 4]])
    assert len(read_points(edited(path, b'ref="A1:C3"', b'ref="A1:C2"'), settings)) == 2


def test_limits(settings, tmp_path):
    path = workbook(tmp_path / "b.xlsx", runs=[HEADER, *[{"XFD": 1}] * 200])
    with pytest.raises(InputError, match="limit of 2,000,000 cells"):
        read_points(path, settings)
    with pytest.raises(InputError, match="limit of 64 MiB"):
        read_points(edited(path, b"<sheetData>", b"<sheetData>" + b" " * 2**26), settings)


def changed(path, rows, change):
    book = openpyxl.load_workbook(workbook(path, runs=[HEADER, *rows]))
    change(book.active)
    book.save(path)
    return path


def test_a_zero_that_stands_in_for_a_result_is_refused(settings, tmp_path):
    path = workbook(tmp_path / "b.xlsx", runs=[HEADER, [0.01, 3, "=B2-3"]])
    edited(path, b"</f><v />", b"</f><v>0</v>")
    with pytest.raises(InputError, match="line 2: lambda: '=B2-3' is a formula with no value"):
        import_table(settings, path)
    edited(path, b' fullCalcOnLoad="1"', b"")  # as a spreadsheet saves it
    assert read_table(path, ["lambda"]).columns == {"lambda": ["0"]}


def test_so_is_each_cell_that_an_array_formula_fills(tmp_path):
    def change(sheet):
        sheet["C2"] = ArrayFormula("C2:C3", "=B2:B3*2")

    path = changed(tmp_path / "b.xlsx", [[0.01, 3, 0], [0.01, 4, 0]], change)
    assert read_table(path, ["lambda"]).columns == {"lambda": ["=B2:B3*2"] * 2}


@pytest.mark.parametrize(
    ("value", "form", "text"),
    [
        (0.25, "0.0%", "25%"),
        (25, '0"%"', "25"),
        (0.123456, "0.0", "0.123456"),
        (7, "000", "007"),
        (45293, "yyyy-mm-dd", "2024-01-02"),
        (0.5, "h:mm", "12:00:00"),
        (True, "General", "TRUE"),
    ],
)
def test_a_cell_reads_as_it_looks(tmp_path, value, form, text):
    def change(sheet):
        sheet["C2"].number_format = form

    path = changed(tmp_path / "b.xlsx", [[0.01, 3, value]], change)
    assert read_table(path, ["lambda"]).columns == {"lambda": [text]}


def test_a_decimal_comma_does_not_make_a_true_number_larger(settings, tmp_path):
    path = workbook(tmp_path / "b.xlsx", runs=[HEADER, ["0,01", 3, 1.234]])
    with pytest.raises(InputError, match=r"line 2: lambda: .* not a number with a decimal comma"):
        import_table(settings, path, decimal="comma")


def test_a_merged_cell_is_refused_only_among_the_values(settings, tmp_path):
    path = changed(tmp_path / "b.xlsx", [[0.01, 3, 1], [0.02, 4]], lambda s: s.merge_cells("C2:C3"))
    with pytest.raises(InputError, match="line 3: lambda: 'merged cell C2:C3' has no value"):
        import_table(settings, path)
    assert len(read_points(path, settings)) == 2

    def change(sheet):
        sheet.insert_rows(1)
        sheet["A1"] = "A title"
        for span in ("A1:C1", "A2:A3", "B2:B3"):
            sheet.merge_cells(span)

    assert read_points(changed(path, [[], [0.01, 3]], change), settings).tolist() == [[0.01, 3]]


def test_hidden_rows_are_left_out_with_a_warning(settings, tmp_path, caplog):
    def change(sheet):
        sheet.row_dimensions[2].hidden = sheet.column_dimensions["B"].hidden = True

    path = changed(tmp_path / "b.xlsx", [[0.01, 3], [0.02, 4]], change)
    assert read_points(path, settings).tolist() == [[0.02, 4]]
    assert "left out 1 hidden row: 2" in caplog.text
