"""Copies of a model's folder, and writes to files that runs share."""

import csv
import errno
import io
import os
import threading

import pytest

from campaign.common import CampaignError, InputError
from campaign.simulator import check_simulator, open_simulator

SCRATCH = """#!/bin/sh
awk -v a="$1" '{print "y =", $1 * a}' data/gain.txt > data/scratch.txt
sleep 0.1
cat data/scratch.txt
"""
CAMPAIGN = """
parameters: {a: {range: [0, 1]}}
simulator:
  command: [sh, model.sh, "{{ a }}", "{{ seed }}"]
  KEY: [data]
  outputs: {y: {pattern: 'y = (\\S+)'}}
  retries: 0
design: {initial: {sites: 6, replicates: 1}, batches: 0}
"""


def tree(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.mark.long
def test_a_write_through_a_link_stops_the_campaign_and_a_copy_mends_it(cli, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/gain.txt").write_text("2\n")
    (tmp_path / "model.sh").write_text(SCRATCH)
    config = tmp_path / "c.yaml"

    def runs():
        return list(csv.DictReader(io.StringIO(cli("export", config).stdout)))

    config.write_text(CAMPAIGN.replace("KEY", "files"))
    stopped = cli("run", config, "--workers", 2)
    assert stopped.returncode == 1
    assert f"{tmp_path}/data/scratch.txt was created" in stopped.stderr
    assert [run["status"] for run in runs()] == ["pending"] * 6

    config.write_text(CAMPAIGN.replace("KEY", "copy"))
    before = tree(tmp_path / "data")
    assert cli("resume", config, "--workers", 2).returncode == 0
    done = runs()
    assert [float(r["y"]) for r in done] == pytest.approx([2 * float(r["a"]) for r in done], 1e-5)
    assert tree(tmp_path / "data") == before


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("echo 3 > data/deep/gain", "data/deep/gain was written to"),
        ("echo 3 >> table; exit 1", "table was written to"),
        ("rm data/deep/gain", "data/deep/gain was removed"),
        ("rm -r {{ config_dir }}/data", "data was removed"),
        ("rm {{ config_dir }}/table", "table was removed"),
        ("touch data/deep/t; rm data/deep/t", "data/deep had a file created and removed"),
        ("echo 3 > {{ config_dir }}/model/a", "model/a was written to"),
    ],
)
def test_each_kind_of_write_is_caught_and_spoils_no_later_run(
    configure, run, tmp_path, script, message
):
    beside = {"data/deep/gain": "2\n", "table": "1\n", "model/a": "1\n"}
    keys = {"beside": beside, "files": ["data", "table"], "copy": ["model"]}
    writer = configure(sh=f"{script}; echo y=1", **keys)
    reader = configure(sh="echo y=1", **keys)
    for path in tmp_path.rglob("*"):
        os.utime(path, (1, 1))  # the file system's clock may be coarser than this test is long
    writer, reader = open_simulator(writer), open_simulator(reader)
    for outcome in (run(writer), run(reader)):
        assert (outcome.cause, outcome.outputs) == ("shared-file", {})
        assert message in outcome.message


@pytest.mark.parametrize("number", [errno.ESTALE, errno.EIO, errno.EACCES])
@pytest.mark.parametrize("call", ["lstat", "listdir"])
def test_a_file_that_this_host_cannot_see_is_not_taken_for_removed(
    configure, run, tmp_path, monkeypatch, call, number
):
    """A file system that goes away is tried on a real cluster, in tests/slurm."""
    simulator = open_simulator(configure(sh="echo y=1", beside={"data/a": ""}, files=["data"]))
    real = getattr(os, call)

    def fail(path, **options):
        if str(path) == str(tmp_path / "data"):
            raise OSError(number, os.strerror(number))
        return real(path, **options)

    with monkeypatch.context() as patch:
        patch.setattr(os, call, fail)
        with pytest.raises(CampaignError, match=f"no longer see .*data.*: {os.strerror(number)}"):
            run(simulator)
    assert run(simulator).outputs == {"y": 1}


def test_caches_and_devices_are_no_writes(configure, run):
    script = "mkdir -p data/__pycache__; date > data/__pycache__/m; echo > null; echo y=1"
    files = {"data": "data", "null": os.devnull}
    simulator = open_simulator(configure(sh=script, beside={"data/m.py": ""}, files=files))
    assert [run(simulator).outputs for _ in range(2)] == [{"y": 1}] * 2


def test_templates_and_links_are_laid_over_a_copy(attempt, tmp_path):
    (tmp_path / "model/v2").mkdir(parents=True)
    (tmp_path / "model/current").symlink_to(tmp_path / "model/v2")
    (tmp_path / "model/outside").symlink_to("../elsewhere")
    go = "#!/bin/sh\ncd model; echo 9 | tee current/n > outside/n; cat in big\n"
    beside = {"model/go": go, "model/in": "y=0\n", "model/big": "", "model/v2/n": "1"}
    beside |= {"elsewhere/n": "1", "model/in.j2": "y={{ x }}\n", "model/.git/HEAD": ""}
    outcome = attempt(
        command=["model/go"],
        beside=beside,
        copy=["model"],
        templates={"model/in": "model/in.j2"},
        files={"model/big": "model/big"},
    )
    assert outcome.outputs == {"y": 0.5}
    copy = tmp_path / "runs/0/model"
    assert ((copy / "v2/n").read_text(), (copy / "big").is_symlink()) == ("9\n", True)
    assert not (copy / ".git").exists()
    assert all((tmp_path / name).read_text() == text for name, text in beside.items())


def test_a_copy_may_be_the_whole_run_folder(configure, run, tmp_path):
    beside = {
        "project/run.sh": "cat data/y",
        "project/data/y": "y=4",
        "project/stdout.log": "y=5\n",
    }
    command = ["sh", "run.sh", "{{ x }}", "{{ seed }}"]
    settings = configure(command=command, beside=beside, copy={".": "project"})
    (tmp_path / "project/data/y").chmod(0o444)
    assert run(open_simulator(settings)).outputs == {"y": 4}
    assert (tmp_path / "runs/0/data/y").stat().st_mode & 0o200


@pytest.mark.parametrize("file", ["model/out_7.txt", "model/out_*.txt", "model/out_{{ seed }}.txt"])
def test_an_old_result_is_not_copied(attempt, file):
    outputs = {"y": {"file": file, "pattern": r"y=(\S+)"}}
    outcome = attempt(sh="true", beside={"model/out_7.txt": "y=1"}, copy=["model"], outputs=outputs)
    assert (outcome.cause, outcome.outputs) == ("no-output", {})


def test_checkpoint_files_are_not_overwritten(configure, tmp_path):
    settings = configure(
        sh="cat model/restart state; ls model/saved; echo y=1",
        beside={"model/restart": "cold ", "model/saved/old": "", "state.j2": "cold "},
        copy=["model"],
        templates={"state": "state.j2"},
        checkpoint=["model/restart", "model/saved", "state"],
    )
    folder = tmp_path / "attempt"
    (folder / "model/saved").mkdir(parents=True)
    for name in ("model/restart", "state", "model/saved/new"):
        (folder / name).write_text("warm ")
    open_simulator(settings).run(
        {"x": 0.5}, seed=1, run_id=0, folder=folder, timeout=60, cancelled=threading.Event()
    )
    assert (folder / "stdout.log").read_text() == "warm warm new\ny=1\n"


def test_a_file_system_that_cannot_clone_gets_a_plain_copy(attempt, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EXDEV, "another device")

    monkeypatch.setattr(os, "copy_file_range", refuse, raising=False)
    assert attempt(sh="cat a", beside={"a": "y=6"}, copy=["a"]).outputs == {"y": 6}


def test_the_fingerprint_follows_a_copy(configure, tmp_path):
    settings = configure(sh="true", beside={"model/a": "1", "model/.git/index": ""}, copy=["model"])
    before = open_simulator(settings).fingerprint
    (tmp_path / "model/.git/index").write_text("new")
    assert open_simulator(settings).fingerprint == before
    (tmp_path / "model/a").write_text("2")
    assert open_simulator(settings).fingerprint != before


@pytest.mark.parametrize(
    ("copy", "link", "message"),
    [
        (["modle"], None, "did you mean 'model'"),
        (["."], None, "holds the store"),
        (["model"], "..", "a copy never ends"),
        (["model"], "../gone", "link does not exist"),
        ({"../m": "model"}, None, "inside the run's own folder"),
    ],
)
def test_check_refuses_a_copy_that_cannot_be_made(configure, tmp_path, copy, link, message):
    (tmp_path / "model").mkdir()
    if link:
        (tmp_path / "model/link").symlink_to(link)
    with pytest.raises(InputError, match=message):
        check_simulator(configure(sh="true", copy=copy))
