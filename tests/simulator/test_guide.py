"""Follows docs/wrapping.md: writes its files, runs its commands, and compares what they print."""

import os
import re
import shutil
import subprocess
import sys

from tests.support import ROOT, require

BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^\$ (.+)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)


def test_the_guide_is_true(tmp_path):
    require(shutil.which("gfortran"), "needs gfortran")
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    for language, title, text in BLOCK.findall((ROOT / "docs/wrapping.md").read_text()):
        assert language != "python"
        if title:
            (tmp_path / title).write_text(text)
            continue
        assert language == "console"
        for command, shown in COMMAND.findall(text):
            result = subprocess.run(
                ["sh", "-c", command],
                cwd=tmp_path,
                env={**os.environ, "PATH": path},
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                check=False,
            )
            expected = ".*".join(map(re.escape, re.split(r"\.\.\.\n?", shown)))
            assert re.fullmatch(expected, result.stdout, re.DOTALL), f"{command}\n{result.stdout}"
            assert result.returncode == 0, command
    rows = (tmp_path / "runs.csv").read_text().splitlines()[1:]
    assert len(rows) == 32
    for run_id, _, _, status, rate, catch, *_ in (row.split(",") for row in rows):
        (written,) = tmp_path.glob(f"lake.h5.work/runs/{int(run_id):06d}/*/LAKE.INP")
        card = written.read_text()
        assert (status, float(rate), float(catch)) == ("done", float(card[:6]), float(card[6:12]))
