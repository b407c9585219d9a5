"""`init`, `check` and `simulate`, as a user calls them."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support import require

SMALL = ("--set", "design={initial: {sites: 4, replicates: 1}, batches: 0}")


def listing(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture(scope="module")
def original(cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("custom")
    assert cli("init", folder, "--example", "custom").returncode == 0
    return folder


@pytest.fixture
def config(original, tmp_path):
    return shutil.copytree(original, tmp_path / "mon étude") / "campaign.yaml"


@pytest.mark.parametrize("example", ["smelt", "toy", "custom"])
def test_each_example_works_as_written(cli, tmp_path, example):
    require(example != "smelt" or shutil.which("gfortran"), "needs gfortran")
    folder = tmp_path / "mon étude"
    assert cli("init", folder, "--example", example).returncode == 0
    subprocess.run(["bash", "-n", folder / "job.sbatch"], check=True)
    checked = cli("check", folder / "campaign.yaml")
    assert (checked.returncode, "Warning" in checked.stderr) == (0, False)
    simulated = cli("simulate", folder / "campaign.yaml", "--json")
    assert json.loads(simulated.stdout)["outputs"]
    assert not (folder / "results").exists()


def test_init_never_overwrites(cli, tmp_path):
    (tmp_path / "model.py").write_text("mine")
    result = cli("init", "--example", "toy", cwd=tmp_path)
    assert (result.returncode, listing(tmp_path)) == (2, {tmp_path / "model.py": b"mine"})
    assert "model.py" in result.stderr


def test_check_prints_the_plan_and_its_cost(cli, config):
    plan = cli("check", config, "--set", "simulator.timeout=30m").stdout
    assert "24 sites x 3 replicates, then 4 batches of 24: 168 runs" in plan
    assert "in 7 rounds on the 24 cores" in plan
    assert "84 core hours and 3h 30m" in plan


def test_check_lists_faults_of_the_simulator_and_the_store_together(cli, config):
    result = cli("check", config, "--set", "simulator.command=[nope]", "--store", config / "s.h5")
    assert (result.returncode, result.stdout) == (2, "")
    assert "no executable 'nope'" in result.stderr
    assert "campaign.yaml is not a folder" in result.stderr


def test_check_compares_with_the_store_and_changes_nothing(cli, config):
    assert cli("run", config, *SMALL, "--workers", 2).returncode == 0
    before = listing(config.parent)
    plan = cli("check", config).stdout
    assert "4 runs done" in plan
    assert "a run so far" in plan
    assert listing(config.parent) == before
    with config.with_name("input.txt.j2").open("a") as template:
        template.write("harvest 2\n")
    result = cli("check", config)
    assert result.returncode == 2
    assert "+harvest 2" in result.stderr


def test_simulate_takes_values_and_a_seed(cli, config, tmp_path):
    arguments = ("simulate", config, "capacity=2D2", "years=1", "--json")
    result = json.loads(cli(*arguments, "--seed", 5, "--keep", tmp_path / "kept").stdout)
    assert result["inputs"] == {"rate": 0.6, "capacity": 200, "start": 10, "years": 1}
    assert result["outputs"]["size"] == pytest.approx(10 * result["outputs"]["growth"], rel=1e-5)
    assert "seed      5" in (tmp_path / "kept/input.txt").read_text()
    assert cli(*arguments, "--keep", tmp_path / "kept").returncode == 2


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("rat=1", "did you mean 'rate'"),
        ("rate=1,5", "not a number"),
        ("rate=nan", "finite"),
        ("start=1", "is tied"),
        ("--set=simulator.command=[./input.txt.j2]", "not executable"),
    ],
)
def test_simulate_refuses(cli, config, argument, message):
    result = cli("simulate", config, argument)
    assert result.returncode == 2
    assert message in result.stderr


def test_a_failed_simulation_shows_why_and_keeps_its_files(cli, config, tmp_path):
    result = cli("simulate", config, "capacity=-1", env={"TMPDIR": str(tmp_path)})
    assert (result.returncode, result.stdout) == (1, "")
    assert "outside its range" in result.stderr
    assert "| ERROR: start must be positive" in result.stderr
    assert Path(result.stderr.split("files are in ")[1].strip(), "input.txt").is_file()
