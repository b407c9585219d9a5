import json
import os
import threading
import time

import pytest

from campaign import CampaignError, InputError
from campaign.state import Queue, status_summary
from campaign.store import Layout, _lock, await_lock, hold_lock, live_holder, request_stop
from tests.planning.campaigns import new_campaign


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


@pytest.mark.parametrize("error", [FileExistsError, TimeoutError])
def test_a_link_that_was_made_but_reported_as_failed_wins_the_lock(layout, monkeypatch, error):
    def link_and_fail(*paths, link=os.link):
        link(*paths)
        raise error

    monkeypatch.setattr(os, "link", link_and_fail)
    with hold_lock(layout) as lock:
        lock.verify()
        assert live_holder(layout).pid == os.getpid()


def test_a_claim_that_another_made_first_is_lost(layout):
    claim_from_another_node(layout, age=0)
    (draft := layout.locks / "draft").write_text("{}")
    assert not _lock._claim(layout.locks, draft, 9)
    assert live_holder(layout).host == "n2"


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


def test_waiting_for_a_silent_holder_is_announced_and_can_be_given_up(layout, caplog):
    claim_from_another_node(layout, age=20)
    with caplog.at_level("INFO"):
        assert not await_lock(layout, give_up=lambda: caplog.text)
    assert "Waiting for process 1 on n2" in caplog.text


def test_a_live_holder_is_waited_for_with_patience(layout):
    claim = claim_from_another_node(layout, age=5)
    threading.Timer(0.1, claim.touch).start()
    threading.Timer(0.6, os.truncate, [claim, 0]).start()
    assert await_lock(layout, patience=60)


def test_this_hosts_clock_does_not_matter(layout, monkeypatch):
    claim_from_another_node(layout, age=0)
    ahead = time.time() + 90
    monkeypatch.setattr(time, "time", lambda: ahead)
    assert request_stop(layout).host == "n2"


def test_status_does_not_call_a_silent_holder_running(tmp_path):
    campaign = new_campaign(tmp_path)
    claim_from_another_node(campaign.layout, age=20)
    status = status_summary(campaign, Queue())
    assert status["state"] == "unknown"
    assert "on n2, Slurm job 77 has given no sign of life" in status["detail"]
