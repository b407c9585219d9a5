"""Follows the manual as a reader would. If a page is out of date, `make manual` rewrites it."""

import csv
import json
import re
import shutil

import pytest

import campaign
from scripts.manual.agreement import disagreement
from scripts.manual.pages import PAGES, Reader
from scripts.manual.pictures import drawn
from tests.support import ROOT, command, require

PAGE = {page.path: page for page in PAGES}


@pytest.fixture(scope="module")
def reader(tmp_path_factory):
    return Reader(tmp_path_factory.mktemp("manual"))


def assert_true(printed):
    assert printed
    for step, output in printed:
        why = disagreement(step.shown, output)
        assert not why, f"{step.source}\n{why}. It now prints:\n{output}"


def test_the_first_page_is_true_but_for_its_slow_report(tmp_path):
    page = PAGE["docs/start.md"]
    assert_true(Reader(tmp_path).follow(page, lambda step: " report " not in step.source))


def test_the_fortran_program_reads_what_the_store_holds(tmp_path):
    require(shutil.which("gfortran"), "needs gfortran")
    reader, page = Reader(tmp_path), PAGE["examples/fortran/README.md"]
    assert_true(reader.follow(page))
    folder = reader.folder(page)
    rows = list(csv.DictReader((folder / "runs.csv").read_text().splitlines()))
    assert len(rows) == 32
    for row in rows:
        (written,) = folder.glob(f"lake.h5.work/runs/{int(row['id']):06d}/*/LAKE.INP")
        card = written.read_text()
        assert row["status"] == "done"
        assert (float(row["rate"]), float(row["catch"])) == (float(card[:6]), float(card[6:12]))


@pytest.mark.long
@pytest.mark.timeout(900)
@pytest.mark.parametrize("path", [path for path in PAGE if path.startswith("docs/")])
def test_the_page_is_true(reader, path):
    page = PAGE[path]
    assert_true(reader.follow(page))
    assert all(file.stat().st_size for file in drawn(page.text, reader.folder(page)).values())


def keys_in(value):
    if isinstance(value, dict):
        return {*value, *(key for item in value.values() for key in keys_in(item))}
    return {key for item in value for key in keys_in(item)} if isinstance(value, list) else set()


@pytest.mark.long
def test_every_key_of_an_answer_is_documented(reader):
    config = reader.finished() / "outbreak.yaml"
    study, limit = campaign.load(config), ["peak <= 100"]
    survey = {"file": config.with_name("survey.csv"), "time": "week", "value": "ill"}
    answers = [
        study.predict({}, above=100),
        study.sensitivity(bootstrap=2),
        study.sensitivity(bootstrap=0, output="ill"),
        study.threshold(100),
        study.optimum(maximize=False, output="cost", subject_to=limit),
        study.tradeoff(minimize=["cost", "peak"], subject_to=limit),
        study.compare([{"vaccinated": 0}, {"vaccinated": 0.3}], above=100),
        study.distribution(above=100),
        study.calibrate({"peak": {"value": 240, "sd": 20}, "ill": survey}),
        *(json.loads(command(name, config, "--json").stdout) for name in ("status", "simulate")),
    ]
    names = {*study.runs, *study.series, "cost"} - {"id", "batch", "seed", "status"}
    keys = {key for key in keys_in(answers) if key.isidentifier()} - names
    documented = re.findall(r"`(\w+)`", (ROOT / "docs/reference/json.md").read_text())
    assert not (missing := sorted(keys - {*documented})), " ".join(missing)
