import random
import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from campaign import CampaignError, InputError
from campaign.store import (
    STATUSES,
    Attempt,
    AttemptRecord,
    Layout,
    Ledger,
    Run,
    StoreWriter,
    hold_lock,
    read_store,
    unreported,
    write_record,
)
from campaign.store._format import FORMAT_VERSION, decode, encode
from tests.store.ledgers import contents
from tests.support import require

FIXTURES = Path(__file__).parent / "fixtures"
numbers = st.floats(allow_nan=False, allow_infinity=False)
texts = st.text(st.characters(exclude_characters="\0"), max_size=200)
steps = st.lists(st.floats(allow_infinity=False), max_size=4)


@given(st.lists(st.tuples(numbers, numbers, st.sampled_from(STATUSES), texts, steps), max_size=6))
def test_any_ledger_comes_back_whole(rows):
    ledger = Ledger("abc", ("température",), ("y",), series_names=("n", "absent"))
    for i, (x, y, status, text, values) in enumerate(rows):
        outputs = {"y": y} if status == "done" else {}
        ledger.runs.append(Run(i, 0, i + 1, {"température": x}, status, outputs))
        ledger.runs[i].series = {"n": np.array(values)} if values else {}
        ledger.attempts.append(Attempt(i, 1, text, x, y, -9, "exit", text, text))
    assert contents(decode(encode(ledger))) == contents(ledger)


def test_other_tools_read_the_documented_columns(unbroken):
    with h5py.File(unbroken.layout.store, locking=False) as file:
        assert file.attrs["format_version"] == 2
        assert list(file["runs/id"]) == list(range(20))
        assert list(file["runs/status"].asstr()) == ["done"] * 20
        for column in ("batch", "seed", "inputs/x1", "inputs/x2", "outputs/y"):
            assert file["runs"][column].shape == (20,)
    require(shutil.which("h5dump"), "needs h5dump (hdf5-tools)")
    dump = subprocess.run(["h5dump", unbroken.layout.store], capture_output=True, check=True)
    assert b'"done"' in dump.stdout


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_store_of_every_format_version_opens_whole(cli, version):
    store = FIXTURES / f"format-{version}.h5"
    assert cli("export", store).stdout == store.with_suffix(".csv").read_text()
    ledger = read_store(store)
    assert {run.status for run in ledger.runs} == set(STATUSES)
    assert any(attempt.log_tail for attempt in ledger.attempts)
    assert ledger.batches[1].hyperparameters
    assert contents(decode(encode(ledger))) == contents(ledger)


def test_other_tools_read_a_series_as_documented():
    with h5py.File(FIXTURES / "format-2.h5") as store:
        series = store["runs/series/n"]
        rows = np.split(series["values"][:], np.cumsum(series["length"])[:-1])
    np.testing.assert_array_equal(rows[2], [np.nan, 2, 3, 4])
    assert [len(row) for row in rows[:6]] == [2, 3, 4, 0, 3, 4]


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_damage_is_an_error_and_never_a_wrong_number(tmp_path, version):
    image, rng = (FIXTURES / f"format-{version}.h5").read_bytes(), random.Random(1)
    sound, refused = contents(decode(image)), 0
    for _ in range(60):
        damaged = bytearray(image)
        damaged[rng.randrange(len(image))] ^= 1 << rng.randrange(8)
        (tmp_path / "s.h5").write_bytes(damaged)
        try:
            assert contents(read_store(tmp_path / "s.h5")) == sound
        except CampaignError:
            refused += 1
    assert refused > 20


@pytest.mark.parametrize("image", [b"", b"id,x\n1,2\n"])
def test_a_file_that_is_no_store_is_never_overwritten(trial, image):
    trial.layout.store.write_bytes(image)
    done = trial.call("run")
    assert (done.returncode, "damaged" in done.stderr) == (1, True)
    assert (trial.layout.store.read_bytes(), trial.started()) == (image, [])


def test_a_newer_format_is_refused_and_not_taken_for_damage(tmp_path):
    layout = Layout.of(Path(shutil.copy(FIXTURES / "format-1.h5", tmp_path)))
    with h5py.File(layout.store, "r+") as file:
        file.attrs["format_version"] = FORMAT_VERSION + 1
    with hold_lock(layout) as lock, pytest.raises(InputError, match="upgrade"):
        StoreWriter(layout, lock).load()


def test_only_a_record_of_this_very_run_is_believed(tmp_path):
    layout, run = Layout.of(tmp_path / "s.h5"), Run(4, 0, 99, {"x": 0.5})
    for number, (campaign, seed) in enumerate([("ours", 98), ("theirs", 99), ("ours", 99)], 1):
        layout.attempt(4, number).mkdir(parents=True)
        attempt = Attempt(4, number, "h", 0, 1, 0)
        write_record(
            layout.attempt(4, number), AttemptRecord(campaign, seed, run.inputs, {"y": 1}, attempt)
        )
    found = unreported(layout, "ours", run, [])
    assert [record.attempt.cause for record in found] == ["interrupted", "interrupted", ""]
    assert unreported(layout, "ours", run, [record.attempt for record in found]) == []
