"""Compiling on first use. A stand-in compiler counts its calls and makes a script."""

import errno
import fcntl
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from smeltsim._build import build
from tests.support import ROOT

STAND_IN = """#!/bin/sh
echo "$@" >> "$0.calls"
echo '#!/bin/sh' > smeltsim
sleep "${COMPILE_TIME:-0}"
echo 'echo ran $1' >> smeltsim
chmod +x smeltsim
"""


@pytest.fixture
def calls(tmp_path, monkeypatch):
    """Sets up the stand-in and an empty cache, and gives a function that lists its calls."""
    compiler, log = tmp_path / "my compiler", tmp_path / "my compiler.calls"
    compiler.write_text(STAND_IN)
    compiler.chmod(0o755)
    log.touch()
    monkeypatch.setenv("FC", str(compiler))
    monkeypatch.setenv("SMELTSIM_CACHE", str(tmp_path / "cache"))
    return lambda: log.read_text().splitlines()


def test_twenty_four_callers_compile_once(smeltsim, calls):
    with ThreadPoolExecutor(24) as pool:
        runs = list(pool.map(lambda n: smeltsim(n, COMPILE_TIME=1), range(24)))
    assert [run.stdout for run in runs] == [f"ran {n}\n" for n in range(24)]
    assert len(calls()) == 1


def test_a_killed_build_is_cleared_away_and_made_again(smeltsim, calls, tmp_path):
    command = [Path(sys.executable).with_name("smeltsim"), "build"]
    env = {**os.environ, "COMPILE_TIME": "60"}
    with subprocess.Popen(command, env=env, start_new_session=True) as first:
        while not list(tmp_path.glob("cache/*/building-*/smeltsim")):
            assert first.poll() is None
            time.sleep(0.01)
        os.killpg(first.pid, signal.SIGKILL)
    assert smeltsim("a.nml").stdout == "ran a.nml\n"
    assert not list(tmp_path.glob("cache/*/building-*"))


def test_a_file_system_without_locks_still_builds(calls, tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    others = tmp_path / "cache" / "building-elsewhere"
    others.mkdir(parents=True)
    build(str(tmp_path / "cache" / "smeltsim"))
    assert subprocess.check_output([tmp_path / "cache" / "smeltsim", "x"]) == b"ran x\n"
    assert others.exists()


def test_a_built_model_runs_where_the_compiler_is_missing(smeltsim, calls):
    assert Path(smeltsim("build").stdout.strip()).is_file()
    os.remove(os.environ["FC"])
    assert smeltsim("a.nml").stdout == "ran a.nml\n"


def test_new_flags_and_strict_builds_compile_again(smeltsim, calls):
    smeltsim("build")
    smeltsim("build")
    smeltsim("build", FFLAGS="-O0 -g")
    smeltsim("build", "--strict")
    _, flagged, strict = calls()
    assert "-O0 -g" in flagged
    assert {"-std=f2018", "-Wall", "-Wextra", "-Werror"} <= set(strict.split())


def test_a_read_only_copy_is_left_alone_and_an_edited_one_is_rebuilt(smeltsim, calls, tmp_path):
    site = tmp_path / "site"
    shutil.copytree(ROOT / "smeltsim", site / "smeltsim")
    before = sorted(site.rglob("*"))
    env = {"PYTHONPATH": site, "PYTHONDONTWRITEBYTECODE": 1}
    subprocess.run(["chmod", "-R", "a-w", site], check=True)
    assert smeltsim("a.nml", **env).stdout == "ran a.nml\n"
    assert sorted(site.rglob("*")) == before
    subprocess.run(["chmod", "-R", "u+w", site], check=True)
    (site / "smeltsim" / "fortran" / "growth.f90").write_text("! edited")
    smeltsim("a.nml", **env)
    assert [str(site) in call for call in calls()] == [True, True]


@pytest.mark.parametrize(
    ("env", "cause"),
    [
        ({"FC": "", "PATH": "/nonexistent"}, "no Fortran compiler was found. Install gfortran"),
        ({"FC": "f95x"}, "FC names f95x, but there is no such program"),
        ({"FC": "sh -c 'echo broken; exit 1'"}, "did not compile the model\nbroken"),
        ({"FC": "true"}, "did not compile the model"),
        ({"FFLAGS": "'"}, "cannot read FFLAGS"),
        ({"SMELTSIM_CACHE": __file__}, "Set SMELTSIM_CACHE to a folder that you can write to"),
        ({"SMELTSIM_CACHE": "cache"}, "must be an absolute path"),
    ],
)
def test_a_build_that_cannot_work_says_why(smeltsim, calls, env, cause):
    done = smeltsim("a.nml", **env)
    assert done.returncode == 1
    assert done.stderr.startswith("smeltsim: ")
    assert cause in done.stderr


def test_a_plain_run_imports_nothing_slow(smeltsim, calls):
    smeltsim("build")
    report = smeltsim("a.nml", PYTHONPROFILEIMPORTTIME=1).stderr
    imported = {line.split("|")[-1].strip() for line in report.splitlines()}
    assert "smeltsim._cache" in imported
    assert not imported & {"click", "numpy", "subprocess", "campaign"}
