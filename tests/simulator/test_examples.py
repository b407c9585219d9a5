"""The campaigns in examples/, run with the real programs."""

import csv
import importlib.util
import io
import shutil

import pytest

from campaign.config import load_settings
from tests.support import ROOT, require


def slow(test):
    return pytest.mark.long(pytest.mark.examples(test))


@pytest.fixture
def study(cli, tmp_path):
    """Tries an example, runs it in `tmp_path`, and gives its runs."""

    def run(name):
        shutil.copytree(ROOT / "examples" / name, tmp_path, dirs_exist_ok=True)
        steps = ["check"], ["simulate", "--check-seed"], ["run", "--workers", 2], ["export"]
        for command, *flags in steps:
            done = cli(command, "campaign.yaml", *flags, cwd=tmp_path)
            assert done.returncode == 0, done.stderr
        rows = list(csv.DictReader(io.StringIO(done.stdout)))
        assert [row.pop("status") for row in rows] == ["done"] * 16
        return [{name: float(cell) for name, cell in row.items() if cell} for row in rows]

    return run


@pytest.mark.parametrize("name", ["lammps", "mesa", "r"])
def test_the_configurations_load(name):
    assert len(load_settings(ROOT / "examples" / name / "campaign.yaml").space.varied) == 2


@slow
def test_lammps(study, cli, tmp_path):
    require(shutil.which("lmp"), "needs LAMMPS")
    for run in study("lammps"):
        assert run["measured_temperature"] == pytest.approx(run["temperature"], rel=0.1)
    unlimited = ["--set", "simulator.max_seed=null", "--keep", "trial"]
    done = cli("simulate", "campaign.yaml", *unlimited, cwd=tmp_path)
    assert "Invalid seed" in done.stderr
    assert "set simulator.max_seed" in done.stderr


@slow
def test_mesa(study):
    require(importlib.util.find_spec("mesa"), "needs Mesa")
    runs = sorted(study("mesa"), key=lambda run: run["transmission"] / run["recovery"])
    assert runs[0]["peak"] < 50 < runs[-1]["peak"] <= 200
    assert {"last_day" in run for run in runs} == {True, False}


@slow
def test_r(study, tmp_path):
    require(shutil.which("Rscript"), "needs R")
    runs = sorted(study("r"), key=lambda run: run["harvest"])
    assert runs[0]["stock"] > 500
    assert "collapse_year" not in runs[0]
    assert {"collapse_year" in run for run in runs if run["stock"] < 100} == {True}
    assert not (tmp_path / "project" / "output").exists()
