"""Random runs, kills, copies, restores and removals never lose a finished run in silence."""

import contextlib
import json
import math
import os
import random
import re
import shutil

import h5py
import pytest

from campaign import CampaignError
from campaign.store import RECORD_NAME, _writer
from tests.store.desk import Desk

PARTS = ("c.h5", "previous.h5", "journal", "journal-copy", "runs")
ANNOUNCED = re.compile(r"(?:leaving out|an earlier campaign, with) (\d+) finished run")


def results_in(paths):
    """Every result that can be read in these files and folders, by none of the product's code."""
    found = set()
    for path in (file for top in paths for file in (top, *top.rglob("*")) if file.is_file()):
        if path.name == RECORD_NAME:
            found.add(json.loads(path.read_text())["outputs"]["y"])
        elif path.name.startswith("journal"):
            found.update(map(float, re.findall(r'"outputs": \{"y": ([^}]+)', path.read_text())))
        elif path.suffix == ".h5":
            with contextlib.suppress(OSError), h5py.File(path, locking=False) as file:
                found.update(y for y in file["runs/outputs/y"][:].tolist() if not math.isnan(y))
    return found


class Story:
    def __init__(self, desk, work, seed, caplog):
        self.desk, self.work, self.rng, self.caplog = desk, work, random.Random(seed), caplog
        self.copies, self.told, self.meanings = [], [], {}

    def tell(self, steps):
        self.go_on(create=True)
        for _ in range(steps):
            self.desk.copy(name := f"copy-{len(self.copies)}")
            self.copies.append(name)
            for _ in range(self.rng.choice([0, 1, 1, 2])):
                self.rng.choice([self.restore, self.restore, self.remove, self.damage])()
            self.go_on(create=self.rng.random() < 0.2)

    def some_parts(self):
        return self.rng.sample(PARTS, self.rng.randint(1, 5))

    def restore(self):
        name, parts, merge = (
            self.rng.choice(self.copies),
            self.some_parts(),
            self.rng.random() < 0.5,
        )
        self.told.append(("restore", name, parts, merge))
        self.desk.restore(name, *parts, merge=merge)

    def remove(self):
        parts = self.some_parts()[:3]
        self.told.append(("remove", parts))
        if "runs" in parts and (folders := sorted(self.desk.layout.runs.glob("0*"))):
            parts.remove("runs")
            for folder in self.rng.sample(folders, self.rng.randint(1, len(folders))):
                shutil.rmtree(folder)
        for part in parts:
            self.desk.remove(part)

    def damage(self):
        (path,) = self.desk.parts(self.rng.choice(PARTS[:4]))
        self.told.append(("damage", path.name))
        if path.exists():
            path.write_text("damaged\n")

    def go_on(self, *, create):
        desk, rng, said = self.desk, self.rng, []
        runs, kill, hang = rng.randint(1, 6), rng.random() < 0.6, rng.sample(range(40), 6)
        self.told.append(("work", runs, kill, create))
        before, recorded = results_in(desk.parts()), results_in([desk.layout.runs])
        afresh, already = create and not desk.layout.store.exists(), len(desk.made)
        recoverable = recorded if self.one_line and not afresh else set()
        self.caplog.clear()
        desk.on_start = lambda: said.append(self.caplog.text)
        try:
            self.work(runs, kill=kill, create=create, hang=hang if kill else ())
        except CampaignError:
            assert (len(desk.made), results_in(desk.parts())) == (already, before), self.told
            return
        warnings, lost = [*said, self.caplog.text][0], before - desk.stored()
        assert sum(map(int, ANNOUNCED.findall(warnings))) >= len(lost), self.told
        assert lost <= results_in([desk.layout.work]), self.told
        assert not lost & recoverable, self.told
        ledger = desk.ledger()
        for run in ledger.runs:
            self.meanings.setdefault(run.id, set()).add((ledger.identity, run.inputs["x"]))
        assert len({run.seed for run in ledger.runs}) == len(ledger.runs), self.told

    @property
    def one_line(self):
        """Whether no id has yet been given to two runs, nor any run been made twice."""
        ids = [record.attempt.run for record in self.desk.made]
        return len(set(ids)) == len(ids) and all(len(m) == 1 for m in self.meanings.values())


@pytest.fixture(autouse=True)
def _repeatable(monkeypatch):
    """The file is rewritten at no time that depends on the machine, and nothing waits on a disk."""
    monkeypatch.setattr(_writer, "_PAUSE_SECONDS", math.inf)
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


def seeds(quick, long):
    return [*range(quick), *(pytest.param(n, marks=pytest.mark.long) for n in range(quick, long))]


@pytest.mark.parametrize("mode", ["batch", "async"])
@pytest.mark.parametrize("seed", seeds(2, 30))
def test_no_run_is_lost_in_silence(tmp_path, caplog, mode, seed):
    desk = Desk(tmp_path, mode, seed)
    Story(desk, desk.work, seed, caplog).tell(steps=7)


@pytest.mark.parametrize("mode", ["batch", "async"])
@pytest.mark.parametrize("seed", seeds(0, 4))
def test_nor_under_the_real_coordinator(tmp_path, caplog, mode, seed):
    desk = Desk(tmp_path, mode, seed)
    Story(desk, desk.coordinate, 100 + seed, caplog).tell(steps=8)
