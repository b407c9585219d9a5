import json
import os
import threading
import time

import pytest

from campaign import CampaignError, InputError
from campaign.store import Layout, _lock, hold_lock, live_holder, request_stop


@pytest.fixture
def layout(tmp_path, monkeypatch):
    monkeypatch.setattr(_lock, "_DYING_SECONDS", 0.2)
    return Layout.of(tmp_path / "s.h5")


def claim_from_another_node(layout, *, age):
    layout.locks.mkdir(parents=True, exist_ok=True)
    holder = {"host": "n2", "pid": 1, "pid_space": "n2", "born": "5", "job": "77"}
    (claim := layout.locks / "9").write_text(json.dumps(holder))
    os.utime(claim, (time.time() - age,) * 2)
    return claim


def test_of_many_newcomers_exactly_one_gets_the_lock(layout):
    outcomes, barrier = [], threading.Barrier(8)

    def contend():
        barrier.wait()
        try:
            with hold_lock(layout):
                outcomes.append("held")
                barrier.wait(20)
        except InputError:
            outcomes.append("refused")
            barrier.wait(20)

    threads = [threading.Thread(target=contend) for _ in range(8)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert sorted(outcomes) == ["held"] + ["refused"] * 7
    assert live_holder(layout) is None


def test_a_holder_on_another_node_is_alive_while_its_heart_beats(layout):
    claim = claim_from_another_node(layout, age=5)
    threading.Timer(0.3, claim.touch).start()
    with pytest.raises(InputError, match="n2, Slurm job 77"), hold_lock(layout):
        pass


def test_a_silent_holder_on_another_node_is_waited_out(layout):
    claim_from_another_node(layout, age=_lock.SILENCE_SECONDS - 0.5)
    with hold_lock(layout):
        assert live_holder(layout).pid == os.getpid()


def test_a_holder_that_was_replaced_may_not_write(layout):
    with hold_lock(layout) as lock:
        claim_from_another_node(layout, age=0)
        with pytest.raises(CampaignError, match="no longer holds"):
            lock.verify()


def test_a_stop_request_reaches_only_the_present_holder(layout):
    with hold_lock(layout) as lock:
        request_stop(layout)
        assert lock.stop_requested()
    assert request_stop(layout) is None
    with hold_lock(layout) as lock:
        assert not lock.stop_requested()
