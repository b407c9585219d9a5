"""Words stay words in the tables that are written, and a file is what its name says."""

import csv
import io
import json

import openpyxl
import pytest

from campaign import InputError
from campaign.config import load_settings
from campaign.tables import check_destination, deliver, predictions_csv, read_points
from tests.support import command

RISKY = ["=1+1", "-N", "+P", "@a", "'-N", "#1", "!b", "#N/A", "007", "1-2", "MAR1", "---", "5%"]
PLAIN = ["sand", "a,b", 'a "b"', "a;=1", "NA", "mean", "2D", "é", "e1", "may"]
WORDS = RISKY + PLAIN


@pytest.fixture
def worded(tmp_path):
    parameters = {
        "k": {"choices": WORDS},
        "n": {"choices": [-1, 2.5]},
        "wet": {"choices": [False, True]},
        "x": {"range": [-1, 1]},
    }
    design = {"initial": {"sites": 2 * len(WORDS), "replicates": 1}}
    path = tmp_path / "c.yaml"
    config = {"parameters": parameters, "response": {"output": "y"}, "design": design}
    path.write_text(json.dumps(config, ensure_ascii=False))
    return path


def points():
    return [[k, k % 2, k % 2, -0.1 - 0.2] for k in range(len(WORDS))]


def test_only_words_that_a_spreadsheet_would_change_are_guarded(worded):
    settings = load_settings(worded)
    text = predictions_csv(points(), settings.space, {})
    _, *rows = csv.reader(io.StringIO(text))
    assert [row[0] for row in rows] == [f"'{word}" for word in RISKY] + PLAIN
    assert rows[0][1:] == ["-1", "false", "-0.30000000000000004"]
    assert '"a;=1"' in text


@pytest.mark.parametrize("name", ["t.csv", "t.tsv", "t.XLSX", "t.out"])
def test_words_and_numbers_come_back_exactly(worded, tmp_path, name):
    settings = load_settings(worded)
    deliver(predictions_csv(points(), settings.space, {}), tmp_path / name)
    assert read_points(tmp_path / name, settings).tolist() == points()


def test_a_bare_word_that_looks_like_a_comment_is_a_row(worded, table):
    path = table("k,n,wet,x\n#1,-1,no,0\n# a comment\n!b,-1,no,0\n=1+1,-1,no,0\n")
    found = read_points(path, load_settings(worded))[:, 0]
    assert [WORDS[int(k)] for k in found] == ["#1", "!b", "=1+1"]


def test_an_export_is_what_its_name_says_and_restores_the_runs(worded, table, tmp_path):
    runs = "seed,k,n,wet,x,y\n1234567890123456789,'=1+1,-1,true,0.1,1.234\n5,007,2.5,no,1e-20,2\n"
    command("import", worded, table(runs))
    for name in ("runs.xlsx", "runs.tsv"):
        command("export", worded, "-o", tmp_path / name)
        store = ["--store", tmp_path / f"{name}.h5"]
        command("import", worded, tmp_path / name, *store)
        assert command("export", worded, *store).stdout == command("export", worded).stdout
    assert (tmp_path / "runs.tsv").read_text().startswith("id\tbatch\tseed\t")
    cells = openpyxl.load_workbook(tmp_path / "runs.xlsx").active[2]
    assert [cell.value for cell in cells[2:]] == [
        *("1234567890123456789", "done", "=1+1", -1, True, 0.1, 1.234)
    ]
    assert cells[4].data_type == "s"


@pytest.mark.parametrize("name", ["a.xls", "a.json", "a.parquet", "a.csv.gz", "a.HTML", "a.nc"])
def test_another_format_is_refused(config, tmp_path, name):
    with pytest.raises(InputError, match=r"end the name in \.csv, \.tsv or \.xlsx"):
        command("suggest", config, "-o", tmp_path / name)
    assert not (tmp_path / name).exists()


def test_a_page_is_only_html(settings, tmp_path):
    check_destination(tmp_path / "a.htm", settings, page=True)
    for name in ("a.pdf", "a.xlsx"):
        with pytest.raises(InputError, match=r"end the name in \.html"):
            check_destination(tmp_path / name, settings, page=True)


def test_a_table_too_wide_for_a_sheet_is_refused(tmp_path):
    with pytest.raises(InputError, match="this table has 1 of 16,385"):
        deliver("a," * 2**14 + "a\n", tmp_path / "a.xlsx")
