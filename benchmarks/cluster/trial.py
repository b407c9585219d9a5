"""A campaign in a scratch folder, driven through the installed command as a user would.

Its simulator is a shell script that notes each start, so that a repeated run cannot hide. The
tests use this too.
"""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import psutil

from campaign.store import Layout, Ledger, read_store

BIN = Path(sys.executable).parent
COMMAND = str(BIN / "smeltcampaign")
_MARK = "SMELTCAMPAIGN_TRIAL"

_SIMULATOR = """\
#!/bin/sh
id=$1 seed=$2 x1=$3 x2=$4 home=$5 cells=$6
echo "$id $seed" >> "$home/started"
. "$home/hook"
awk -v a="$x1" -v b="$x2" -v s="$seed" 'BEGIN {
  printf "y = %.17g\\nz = %d\\n", sin(5 * a) + b * b + (s % 1009 / 1009 - 0.5) * (0.1 + a), s % 7
}'
"""
_CONFIG = """\
seed: 3
store: trial.h5
parameters:
  x1: {range: [0, 1]}
  x2: {range: [0, 1]}
simulator:
  command: [./simulator, "{{ run_id }}", "{{ seed }}", "{{ x1 }}", "{{ x2 }}", "{{ config_dir }}"]
  outputs:
    y: {pattern: 'y = (\\S+)'}
  timeout: 10m
design:
  initial: {sites: 6, replicates: 2}
  batch_size: 4
  batches: 2
"""
MIXED = {
    "parameters.cells": "{range: [1, 1000], type: integer, scale: log, fidelity: 1000}",
    "simulator.command": (
        '[./simulator, "{{ run_id }}", "{{ seed }}", "{{ x1 }}", "{{ x2 }}", "{{ config_dir }}", '
        '"{{ cells }}"]'
    ),
    "design.cost": "cells / 1000",
}
"""Settings that give it a fidelity."""


def mpirun(kind: str, ranks: int) -> list[str]:
    """The launcher `mpich` or `openmpi`, or nothing for `local`. Open MPI stays off the network."""
    if kind == "local":
        return []
    if kind == "mpich":
        return [str(BIN / "mpirun"), "-n", str(ranks)]
    flags = "--allow-run-as-root --oversubscribe --bind-to none --mca btl self,vader"
    flags += " --mca pml ob1 --mca oob_tcp_if_include lo"
    return [shutil.which("mpirun.openmpi") or "mpirun.openmpi", *flags.split(), "-n", str(ranks)]


def wait_until(
    condition: Callable[[], object], what: str, seconds: float = 90, *, pause: float = 0.02
) -> None:
    until = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > until:
            raise TimeoutError(f"waited {seconds:g} s for {what}")
        time.sleep(pause)


class Trial:
    """Twenty runs, unless `settings` say otherwise; they are passed as --set KEY=VALUE."""

    def __init__(self, folder: Path, settings: Mapping[str, object] | None = None) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.config = folder, folder / "trial.yaml"
        self.layout, self.log = Layout.of(folder / "trial.h5"), folder / "log"
        self.settings = dict(settings or {})
        self.environ = {**os.environ, _MARK: str(folder)}
        self.prefix: Sequence[str] = ()
        """Words before every command, which take it to another host."""
        self.config.write_text(_CONFIG)
        (folder / "simulator").write_text(_SIMULATOR)
        (folder / "simulator").chmod(0o755)
        (folder / "started").touch()
        self.hook("")

    def hook(self, lines: str) -> None:
        """Shell lines that each run executes first. They see $id, $seed, $x1, $x2 and $home.

        Under `MIXED` they see $cells too.
        """
        (self.folder / "hook.new").write_text(lines + "\n")
        (self.folder / "hook.new").replace(self.folder / "hook")

    def arguments(self, command: str, *options: object) -> list[str]:
        overrides = [f"--set={key}={value}" for key, value in self.settings.items()]
        return [COMMAND, command, str(self.config), *overrides, *map(str, options)]

    def call(
        self, command: str, *options: object, launcher: Sequence[str] = ()
    ) -> subprocess.CompletedProcess[str]:
        return subprocess.run(
            [*self.prefix, *launcher, *self.arguments(command, *options)],
            env=self.environ,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            check=False,
        )

    def output(self, command: str, *options: object, launcher: Sequence[str] = ()) -> str:
        """Standard output of a call that must succeed."""
        done = self.call(command, *options, launcher=launcher)
        if done.returncode:
            raise RuntimeError(f"{command} left with {done.returncode}:\n{done.stderr}")
        return done.stdout

    def start(self, *options: object, launcher: Sequence[str] = ()) -> subprocess.Popen[bytes]:
        """`run` in the background, writing to `log`."""
        with self.log.open("ab") as log:
            return subprocess.Popen(
                [*self.prefix, *launcher, *self.arguments("run", *options)],
                env=self.environ,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    def status(self) -> dict[str, Any]:
        return dict(json.loads(self.output("status", "--json")))

    def ledger(self) -> Ledger:
        return read_store(self.layout.store)

    def job_logs(self) -> list[str]:
        """What each Slurm job wrote, oldest first."""
        paths = sorted(self.layout.jobs.glob("*.log"), key=lambda path: int(path.stem))
        return [path.read_text(errors="replace") for path in paths]

    def started(self) -> list[int]:
        """The id of every run that the simulator began, in order, repeats included."""
        return [int(row.split()[0]) for row in (self.folder / "started").read_text().splitlines()]

    def processes(self) -> list[psutil.Process]:
        """Every live process that descends from a call made here, orphans included."""
        found = []
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error):
                if process.environ().get(_MARK) == str(self.folder):
                    found.append(process)
        return found

    def kill(self, processes: Sequence[psutil.Process]) -> None:
        for process in processes:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
