"""A campaign run in this process, to be killed at will and to have its files moved about.

Every execution gives a result that no other gives, so a result can be followed through the files.
"""

import contextlib
import itertools
import random
import shutil
import time

import yaml

from campaign.common import Signals
from campaign.config import load_settings
from campaign.execution import Request, run_campaign
from campaign.state import (
    AttemptLog,
    add_missing_batches,
    edit_campaign,
    next_batch,
    run_seed,
)
from campaign.store import Attempt, AttemptRecord, Layout, Run, read_store, write_record
from campaign.workers import Arrived, Free, Task

SETTINGS = {
    "parameters": {"x": {"range": [0, 1]}},
    "simulator": {"command": ["echo", "{{ x }}"], "outputs": {"y": {"pattern": r"(\S+)"}}},
    "design": {"initial": {"sites": 4, "replicates": 1}, "batch_size": 3, "batches": 99},
}


class Killed(BaseException):
    """Nothing catches it, so nothing more is saved."""


class Desk:
    def __init__(self, folder, mode="async", seed=0):
        folder.mkdir(exist_ok=True)
        self.folder, self.layout, self.mode = folder, Layout.of(folder / "c.h5"), mode
        self.rng, self._serial = random.Random(seed), itertools.count(1)
        self.made = []
        """The record of every execution that finished."""
        self.on_start = lambda: None
        self.configure()

    def configure(self, **changes):
        (config := self.folder / "c.yaml").write_text(yaml.safe_dump(SETTINGS | changes))
        self.settings = load_settings(config, overrides=[f"design.mode={self.mode}"])

    def perform(self, task, *, finish=True):
        self.on_start()
        (folder := self.layout.attempt(task.run, task.attempt)).mkdir(parents=True)
        if not finish:
            return None
        serial = float(next(self._serial))
        attempt = Attempt(task.run, task.attempt, "node", serial, serial + 0.5, 0)
        outputs = {"y": task.inputs["x"] + serial / 1e4}
        self.made.append(AttemptRecord(task.campaign, task.seed, task.inputs, outputs, attempt))
        write_record(folder, self.made[-1])
        return self.made[-1]

    def work(self, runs, *, kill=False, create=False, hang=()):
        """Makes so many runs as the coordinator would, but fits nothing, and so is quick.

        The ids in `hang` start but never end. A kill comes before the last result is saved.
        """
        with contextlib.suppress(Killed), edit_campaign(self.settings, create=create) as locked:
            campaign, log = locked.running(), AttemptLog(locked)
            ledger, hung = campaign.ledger, []
            for run in ledger.with_status("pending"):
                log.recover(run)
            for _ in range(runs):
                campaign.save()
                if not (waiting := [r for r in ledger.with_status("pending") if r not in hung]):
                    waiting = self._choose(campaign)
                    campaign.save()
                    for run in waiting:
                        log.recover(run)
                if (run := waiting[0]).status == "pending":
                    number = 1 + max((a.number for a in log.attempts(run)), default=0)
                    task = Task(ledger.identity, run.id, number, run.seed, run.inputs, None)
                    record = self.perform(task, finish=run.id not in hang)
                    log.enter(record) if record else hung.append(run)
            if kill:
                raise Killed

    def _choose(self, campaign):
        ledger, first = campaign.ledger, len(campaign.ledger.runs)
        batch, size = next_batch(campaign) if first else (0, 4)
        for i in range(first, first + (1 if first and self.mode == "async" else size)):
            x = (self.rng if self.mode == "async" else random.Random(i)).random()
            inputs = dict.fromkeys(self.settings.space.names, 0.0) | {"x": x}
            ledger.runs.append(Run(i, batch, run_seed(self.settings, i), inputs))
        add_missing_batches(ledger, before=batch + 1)
        return ledger.runs[first:]

    def coordinate(self, runs, *, kill=False, create=False, hang=()):
        """The same by the real coordinator and planner."""
        signals = Signals()
        with contextlib.suppress(Killed):
            pool = _Pool(self, runs, signals, kill, hang)
            run_campaign(self.settings, Request(create=create), pool, signals)

    def ledger(self):
        return read_store(self.layout.store)

    def stored(self):
        return {run.outputs["y"] for run in self.ledger().runs if run.outputs}

    def results(self):
        return {record.outputs["y"] for record in self.made}

    def parts(self, *names):
        layout = self.layout
        paths = (layout.store, layout.backup, *layout.journals, layout.runs)
        return [path for path in paths if not names or path.name in names]

    def copy(self, name):
        (self.folder / name).mkdir()
        for path in filter(lambda path: path.exists(), self.parts()):
            (shutil.copytree if path.is_dir() else shutil.copy)(
                path, self.folder / name / path.name
            )

    def restore(self, name, *parts, merge=False):
        """Puts back what `copy` found. With `merge`, what it did not find stays, as under rsync."""
        if not merge:
            self.remove(*parts)
        for path in self.parts(*parts):
            if (kept := self.folder / name / path.name).is_dir():
                shutil.copytree(kept, path, dirs_exist_ok=True)
            elif kept.exists():
                shutil.copy(kept, path)

    def remove(self, *parts):
        for path in self.parts(*parts):
            shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)


class _Pool:
    """Two workers whose runs take no time, and which end the call after so many."""

    size = 2

    def __init__(self, desk, runs, signals, kill, hang):
        self._desk, self._left, self._signals, self._kill = desk, runs, signals, kill
        self._hang = set(hang if kill and desk.mode == "async" else ())
        self._reports = [report for n in (1, 2) for report in (Arrived(n, "node", 2), Free(n))]

    def start(self, settings):
        self._signals.drain = not self._left

    def submit(self, worker, task):
        if record := self._desk.perform(task, finish=task.run not in self._hang):
            self._reports.append(Free(worker, record))
        else:
            self._hang.clear()
        self._left -= 1
        if self._left <= 0 and self._kill:
            raise Killed
        self._signals.drain = self._left <= 0

    def receive(self, timeout):
        reports, self._reports = self._reports, []
        if not reports:
            time.sleep(min(timeout, 0.005))
        return reports
