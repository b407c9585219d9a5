"""What becomes of finished runs when a campaign's files are copied, restored or removed by hand."""

import dataclasses
import math
import os
import shutil

import pytest

from campaign import InputError
from campaign.state import _recovery, edit_campaign, exclude, open_campaign
from campaign.store import RECORD_NAME, _writer, read_store, records_of, write_record
from tests.store.desk import SETTINGS, Desk
from tests.store.ledgers import contents
from tests.support import command

FILES = ("c.h5", "previous.h5")
JOURNALS = ("journal", "journal-copy")


@pytest.fixture(autouse=True)
def _repeatable(monkeypatch):
    monkeypatch.setattr(_writer, "_PAUSE_SECONDS", math.inf)
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


@pytest.fixture
def desk(tmp_path):
    """Five runs are done, and the files have been copied to `early`."""
    made = Desk(tmp_path)
    made.work(5, create=True)
    made.copy("early")
    return made


def rows(ledger):
    return [(r.id, r.batch, r.seed, r.status, r.inputs, r.outputs) for r in ledger.runs]


def results(ledger):
    return {run.outputs["y"] for run in ledger.runs if run.outputs}


@pytest.mark.parametrize("kill", [False, True])
def test_files_that_nobody_touched_give_no_warning(desk, caplog, kill):
    desk.work(4, kill=kill, hang=[6] * kill)
    desk.ledger()
    desk.work(2)
    assert (caplog.text, desk.stored()) == ("", desk.results())


@pytest.mark.parametrize("kill", [False, True])
def test_an_older_store_gives_way_to_its_newer_copy(desk, caplog, kill):
    desk.work(4, kill=kill)
    newer = contents(desk.ledger())
    desk.restore("early", "c.h5")
    desk.remove("runs")
    assert contents(desk.ledger()) == newer
    assert "c.h5 is older than" in caplog.text
    caplog.clear()
    desk.work(0)
    assert "c.h5 is older than" in caplog.text
    assert contents(desk.ledger()) == newer
    assert len(read_store(desk.layout.work / "earlier-1/c.h5").runs) == 5


def test_an_older_previous_copy_is_just_replaced(desk, caplog):
    desk.work(3)
    desk.restore("early", "previous.h5")
    desk.work(0)
    assert (caplog.text, desk.stored()) == ("", desk.results())
    assert desk.layout.backup.read_bytes() == desk.layout.store.read_bytes()


def test_an_older_store_still_undoes_an_exclusion(desk):
    command("exclude", desk.folder / "c.yaml", 2)
    desk.restore("early", "c.h5")
    desk.work(0)
    assert desk.ledger().runs[2].status == "done"


def test_imported_runs_outlive_an_older_store(desk):
    (table := desk.folder / "t.csv").write_text("x,y\n0.5,7\n")
    command("import", desk.folder / "c.yaml", table)
    desk.restore("early", "c.h5")
    desk.work(1)
    assert desk.stored() == desk.results() | {7}


def test_a_damaged_previous_copy_is_kept(desk, caplog):
    desk.layout.backup.write_bytes(b"damaged")
    desk.work(0)
    assert "previous.h5 is damaged" in caplog.text
    assert (desk.layout.work / "previous.h5.damaged-1").read_bytes() == b"damaged"


def test_records_that_the_store_lacks_come_back_with_their_ids_and_batches(desk, caplog):
    desk.work(7)
    whole = desk.ledger()
    desk.restore("early", *FILES)
    assert len(desk.ledger().runs) == 5
    assert "`resume` takes them in" in caplog.text
    desk.work(0)
    assert "Taking in 7 finished runs (5-11)" in caplog.text
    assert (rows(desk.ledger()), desk.ledger().attempts) == (rows(whole), whole.attempts)


def test_an_id_that_left_no_record_is_made_anew_between_those_that_did(desk):
    desk.work(5, kill=True, hang=[6])
    desk.remove(*JOURNALS)
    desk.work(1)
    ledger = desk.ledger()
    assert [run.status for run in ledger.runs] == ["done"] * 10
    assert results(ledger) == desk.results()
    assert all(record.is_of(ledger.runs[record.attempt.run]) for record in desk.made)


def test_an_import_does_not_take_the_ids_of_recorded_runs(desk):
    desk.work(2)
    desk.restore("early", *FILES)
    (table := desk.folder / "t.csv").write_text("x,y\n0.5,7\n")
    command("import", desk.folder / "c.yaml", table)
    assert desk.stored() == desk.results() | {7}


def test_batches_are_chosen_again_so_that_nothing_differs(tmp_path):
    whole, broken = (Desk(tmp_path / name, "batch") for name in ("whole", "broken"))
    whole.coordinate(10, create=True)
    broken.coordinate(8, create=True, kill=True)
    broken.remove(*JOURNALS)
    broken.coordinate(2)
    assert len(broken.made) == 10
    assert repr(broken.ledger().runs) == repr(whole.ledger().runs)


def test_a_record_that_turns_up_late_is_taken_though_its_run_was_excluded(desk):
    desk.work(1, kill=True)
    (record := desk.layout.attempt(5, 1) / RECORD_NAME).rename(desk.folder / "away")
    desk.work(0)
    with edit_campaign(desk.settings) as campaign:
        exclude(campaign.ledger, campaign.ledger.runs[5:])
    (desk.folder / "away").rename(record)
    desk.work(0)
    run = desk.ledger().runs[5]
    assert (run.status, run.excluded_from, desk.stored()) == ("excluded", "done", desk.results())
    assert [a.cause for a in desk.ledger().attempts if a.run == 5] == [""]


def test_an_unreadable_record_is_named_before_its_run_is_repeated(desk, caplog):
    desk.work(1, kill=True)
    (record := desk.layout.attempt(5, 1) / RECORD_NAME).write_text("{")
    said = []
    desk.on_start = lambda: said.append(caplog.text)
    desk.work(1)
    assert f"{record} is unreadable" in said[0]


@pytest.mark.parametrize(
    ("change", "taken"),
    [
        ({}, True),
        ({"choices": {"soil": ["clay", "sand"]}}, False),
        ({"inputs": {"x": 0.5}}, False),
        ({"inputs": {"x": 1.5, "soil": 0.0}}, False),
        ({"campaign": "another"}, False),
    ],
)
def test_a_record_is_taken_only_if_it_means_the_same_today(tmp_path, caplog, change, taken):
    desk = Desk(tmp_path)
    desk.configure(parameters=SETTINGS["parameters"] | {"soil": {"choices": ["sand", "clay"]}})
    desk.work(5, create=True, kill=True)
    desk.remove(*JOURNALS)
    write_record(desk.layout.attempt(4, 1), dataclasses.replace(desk.made[4], **change))
    desk.work(0)
    assert len(desk.ledger().runs) == 4 + taken
    assert ("leaving out 1 finished run (4)" in caplog.text) != taken


def test_recovered_results_forbid_a_change_of_simulator(tmp_path):
    (desk := Desk(tmp_path)).work(4, create=True, kill=True)
    desk.remove(*JOURNALS)
    desk.configure(simulator=SETTINGS["simulator"] | {"command": ["echo", "1{{ x }}"]})
    with pytest.raises(InputError, match="--accept-changes"):
        desk.work(0)


def test_a_store_without_its_journal_says_so_to_readers_and_writers(desk, caplog):
    desk.work(3, kill=True)
    desk.remove("previous.h5", *JOURNALS, "runs")
    assert len(desk.ledger().runs) == 5
    assert "its journal is missing. Later results are in the c.h5.work" in caplog.text
    caplog.clear()
    said = []
    desk.on_start = lambda: said.append(caplog.text)
    desk.work(1)
    assert "its journal is missing" in said[0]


def test_a_journal_that_alone_has_results_is_kept(desk, caplog):
    desk.work(4, kill=True)
    journal = desk.layout.journals[0].read_bytes()
    desk.restore("early", *FILES, "runs")
    desk.ledger()
    assert "journal has 3 finished runs that c.h5 lacks" in caplog.text
    desk.work(0)
    assert "leaving out 3 finished runs (5-7)" in caplog.text
    assert (desk.layout.work / "earlier-1/journal").read_bytes() == journal


def test_of_two_copies_that_went_their_own_ways_the_other_is_kept_to_import(desk, caplog):
    desk.work(2)
    desk.copy("laptop")
    desk.restore("early")
    desk.work(3)
    desk.restore("laptop", "c.h5")
    desk.work(0)
    assert "Taking in 1 finished run (7)" in caplog.text
    assert "leaving out 2 finished runs (5-6) that previous.h5 has" in caplog.text
    assert sorted(os.listdir(desk.layout.work / "earlier-1/runs")) == ["000005", "000006"]
    assert not desk.layout.attempt(5, 1).exists()  # `reread` would take it for the store's run 5
    command("export", desk.layout.work / "earlier-1/previous.h5", "-o", desk.folder / "t.csv")
    command("import", desk.folder / "c.yaml", desk.folder / "t.csv")
    assert (desk.stored(), len(desk.ledger().runs)) == (desk.results(), 10)


def test_another_campaigns_store_does_not_overwrite_this_ones_files(desk, caplog):
    (other := Desk(desk.folder / "other")).work(4, create=True)
    shutil.copy(other.layout.store, desk.layout.store)
    desk.work(0)
    assert "leaving out 5 finished runs (0-4)" in caplog.text
    assert results(read_store(desk.layout.work / "earlier-1/previous.h5")) == desk.results()
    assert desk.stored() == other.results()


def test_the_records_alone_are_enough_to_resume(desk, caplog):
    whole = rows(desk.ledger())
    desk.remove(*FILES)
    with pytest.raises(InputError, match="`resume` restores it"):
        desk.ledger()
    desk.work(0)
    assert "rebuilding it from the records" in caplog.text
    assert rows(desk.ledger()) == whole


def test_starting_afresh_counts_the_runs_that_it_moves_aside(desk, caplog):
    desk.remove("c.h5")
    open_campaign(desk.settings, missing_ok=True)
    assert "`resume` restores it" in caplog.text
    desk.work(0, create=True)
    assert "an earlier campaign, with 5 finished runs" in caplog.text
    assert len(os.listdir(desk.layout.work / "earlier-1/runs")) == 5


def test_a_runs_folder_on_another_disk_stays_in_use(tmp_path, caplog):
    desk, scratch = Desk(tmp_path), tmp_path / "scratch"
    (scratch / "lost+found").mkdir(parents=True)
    desk.layout.work.mkdir()
    desk.layout.runs.symlink_to(scratch)
    desk.work(2, create=True)
    assert (caplog.text, len(os.listdir(scratch))) == ("", 3)
    desk.remove("c.h5")
    desk.work(1, create=True)
    assert sorted(os.listdir(scratch)) == ["000000", "earlier-1", "lost+found"]
    assert sorted(os.listdir(scratch / "earlier-1")) == ["000000", "000001"]


def test_a_reader_looks_in_no_stored_runs_folder_and_a_writer_in_the_last_few(desk, monkeypatch):
    listed, listdir = [], os.listdir
    monkeypatch.setattr(os, "listdir", lambda path: listed.append(path) or listdir(path))
    monkeypatch.setattr(_recovery, "_SAMPLED", 2)
    folders = [desk.layout.runs, *map(desk.layout.run, range(5))]
    desk.ledger()
    assert [path for path in folders if path in listed] == []
    desk.work(0)
    assert [path for path in folders if path in listed] == [folders[0], *folders[-2:]]


def test_a_worker_records_the_lists_of_choices(unbroken):
    assert records_of(unbroken.layout, 0)[1].choices == {}
