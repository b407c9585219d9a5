"""The journal: whatever becomes of its files, a reader gets a stored state, or an error."""

import copy
import dataclasses
import errno
import os
import random
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from campaign import CampaignError
from campaign.store import (
    Attempt,
    BatchRecord,
    DamagedStoreError,
    Layout,
    Ledger,
    Run,
    StoreWriter,
    _writer,
    hold_lock,
    read_store,
)
from campaign.store._format import decode
from campaign.store._journal import Journal, parse_journal
from tests.store.ledgers import contents


class Live:
    """A store with a running writer, and each state that it has stored."""

    def __init__(self, layout, lock):
        self.layout, self.writer = layout, StoreWriter(layout, lock)
        self.ledger = Ledger("abc", ("x",), ("y",), series_names=("n",))
        self.states, self._rng = [], random.Random(1)
        self.update()

    def update(self):
        self.writer.update(self.ledger)
        self.states.append(contents(self.ledger))

    def plan(self):
        ledger, rng = self.ledger, self._rng
        if ledger.batches and rng.random() < 0.5:
            ledger.batches[-1] = dataclasses.replace(
                ledger.batches[-1], choose_seconds=rng.random()
            )
        else:
            fitted = {"path": (0.5, 0.25), "hyperparameters": {"scale": (rng.random(),)}}
            ledger.batches.append(BatchRecord(len(ledger.batches), 1.0, **fitted))
        ledger.runs.append(Run(len(ledger.runs), len(ledger.batches) - 1, 7, {"x": rng.random()}))
        ledger.warm_start = {"a": np.array([[rng.random()]]), "b": np.array(2.0)}
        ledger.settled_imspe = rng.choice([np.nan, 0.5])

    def finish(self):
        run = self._rng.choice(self.ledger.runs)
        number = len(self.ledger.attempts)
        self.ledger.attempts.append(Attempt(run.id, number, "h", 0.0, 1.0, 1, "exit", "é\n\udc80"))
        run.status, run.outputs = "done", {"y": self._rng.random()}
        run.series = {"n": np.array([np.nan, self._rng.random()])}
        self.ledger.revise(run)

    def go_on(self, steps):
        for _ in range(steps):
            for change in (self.plan, self.finish):
                change()
                self.update()

    def read(self):
        return contents(read_store(self.layout.store))


@pytest.fixture
def live(tmp_path, monkeypatch):
    monkeypatch.setattr(_writer, "_PAUSE_SECONDS", np.inf)
    with hold_lock(layout := Layout.of(tmp_path / "s.h5")) as lock:
        yield (made := Live(layout, lock))
        made.writer.close()


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    journal = Journal([path := tmp_path_factory.mktemp("journal") / "journal"], "token")
    for entry in (b'{"a": 1}', b'{"a": 1}', b"{}", b'{"b": "long enough"}'):
        journal.append(entry)
    journal.close()
    return path.read_bytes()


def test_a_journal_that_is_cut_anywhere_gives_its_whole_lines(written):
    lines = parse_journal(written).lines
    assert len(lines) == 5
    for end in range(written.index(b"\n") + 1, len(written)):
        assert parse_journal(written[:end]) == (lines[: written.count(b"\n", 0, end)], False)


@given(st.data())
def test_no_damage_gives_a_line_that_was_not_written_in_that_place(written, data):
    start = data.draw(st.integers(0, len(written) - 1))
    end = data.draw(st.integers(start, len(written) - 1))
    patch = data.draw(st.binary(max_size=4) | st.sampled_from(written.splitlines(keepends=True)))
    sound, found = parse_journal(written), parse_journal(written[:start] + patch + written[end:])
    assert found.lines == sound.lines[: len(found.lines)]
    assert found.damaged or found == sound


def test_a_reader_sees_each_update_though_the_file_is_not_rewritten(live):
    before = live.layout.store.read_bytes()
    for _ in range(8):
        live.go_on(1)
        assert live.read() == live.states[-1]
    assert live.layout.store.read_bytes() == before


def test_an_update_writes_no_more_in_a_large_store_than_in_a_small_one(live):
    sizes = []
    for _ in range(2):
        for _ in range(500):
            live.plan()
        live.update()
        before = live.layout.journals[0].stat().st_size
        live.finish()
        live.update()
        live.update()
        sizes.append(live.layout.journals[0].stat().st_size - before)
    assert max(sizes) < 700


def test_the_file_catches_up_when_its_time_has_come(live, monkeypatch):
    live.go_on(2)
    monkeypatch.setattr(_writer.time, "monotonic", lambda: np.inf)
    live.update()
    assert contents(decode(live.layout.store.read_bytes())) == live.states[-1]


def test_an_attempt_that_is_withdrawn_is_gone(live):
    live.go_on(2)
    live.ledger.withdraw(live.ledger.attempts[0])
    live.go_on(1)
    assert live.read() == live.states[-1]


def test_the_last_save_leaves_one_whole_file(live):
    live.go_on(2)
    live.writer.save(live.ledger)
    assert not any(path.exists() for path in live.layout.journals)
    assert contents(decode(live.layout.store.read_bytes())) == live.states[-1]


def test_damage_to_one_copy_loses_nothing_and_to_both_is_an_error(live):
    live.go_on(3)
    sound, rng = live.layout.journals[0].read_bytes(), random.Random(2)
    for _ in range(15):
        flipped = bytearray(sound)
        flipped[rng.randrange(len(sound) - 1)] ^= 1 << rng.randrange(8)
        first, second = rng.sample(live.layout.journals, 2)
        second.write_bytes(sound)
        for damaged in (sound[: rng.randrange(len(sound))], flipped):
            first.write_bytes(damaged)
            assert live.read() == live.states[-1]
        second.write_bytes(flipped)
        for read in (live.read, live.writer.load):
            with pytest.raises(DamagedStoreError, match=r"journal is damaged \(line \d"):
                read()


@pytest.mark.parametrize("mishap", [os.remove, lambda path: os.truncate(path, 3000)])
def test_a_lost_store_is_rebuilt_from_its_copy_and_the_journal(live, mishap):
    live.go_on(2)
    mishap(live.layout.store)
    assert contents(live.writer.load()) == live.states[-1]


def test_a_journal_continues_only_the_file_that_it_was_begun_for(live):
    live.go_on(2)
    journal = live.layout.journals[0].read_bytes()
    live.writer.close()
    live.update()  # the file now holds those entries, and must not take them again
    for path in live.layout.journals:
        path.write_bytes(journal)
    assert live.read() == live.states[-1]


@pytest.mark.parametrize("rewrite", [False, True])
def test_a_write_that_fails_at_any_point_leaves_the_old_state_or_the_new(
    live, monkeypatch, rewrite
):
    sync, failures = os.fsync, 0

    def fail_at_last(descriptor):
        if next(countdown) == 0 and os.path.isfile(f"/proc/self/fd/{descriptor}"):
            os.ftruncate(descriptor, os.fstat(descriptor).st_size - 5)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        sync(descriptor)

    for point in range(8):
        live.go_on(1)
        assert live.read() == live.states[-1]
        live.finish()
        if rewrite:
            live.writer.close()
        countdown = iter(range(point, -99, -1))
        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", fail_at_last)
            try:
                live.writer.update(live.ledger)
            except CampaignError as error:
                failures += "No space left" in str(error)
        assert live.read() in (live.states[-1], contents(live.ledger))
    assert failures == (4 if rewrite else 2)


def test_a_displaced_writer_adds_nothing(live):
    live.go_on(1)
    shutil.copy(live.layout.locks / "1", live.layout.locks / "2")
    live.finish()
    for write in (live.writer.update, live.writer.save):
        with pytest.raises(CampaignError, match="no longer holds"):
            write(live.ledger)
    assert live.read() == live.states[-1]


def test_a_writer_that_has_yet_to_notice_its_successor_is_not_heard(live):
    live.go_on(1)
    successor = copy.copy(live.writer)
    successor._open = None
    successor.update(successor.load())
    successor.close()
    stored = live.states[-1]
    live.go_on(1)
    assert live.read() == stored
