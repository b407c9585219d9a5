import pytest

from campaign.state import (
    last_batch_allowed,
    runs_left,
    runs_to_choose,
    why_finished,
)
from campaign.state._costs import runs_for_error, seconds_per_run
from campaign.store import Attempt, BatchRecord
from tests.planning.campaigns import advance, new_campaign


def test_the_first_budget_to_be_spent_sets_what_is_left(tmp_path):
    assert runs_left(new_campaign(tmp_path)) == 16 + 15
    assert runs_left(new_campaign(tmp_path, "budget.runs=20")) == 20
    assert runs_left(new_campaign(tmp_path, "design.batches=null", "budget.error=0.1")) is None
    campaign = new_campaign(tmp_path, "budget.core_hours=20")
    advance(campaign)
    campaign.ledger.attempts += [Attempt(i, 1, "", 0, 3600, 0) for i in range(16)]
    assert (runs_to_choose(campaign), why_finished(campaign)) == (4, None)


def test_a_batch_that_was_begun_counts_among_those_asked_for(tmp_path):
    campaign = new_campaign(tmp_path)
    assert [last_batch_allowed(campaign, k) for k in (0, 2)] == [0, 2]
    advance(campaign)
    advance(campaign)
    assert last_batch_allowed(campaign, 1) == 2
    advance(campaign, finish=False)
    assert last_batch_allowed(campaign, 1) == 2


@pytest.mark.parametrize("slope", [-0.6, -1.0])
def test_the_error_forecast_extends_a_power_law(slope):
    fits = [
        BatchRecord(i, 0, trained_runs=n, imspe_before=n**slope)
        for i, n in enumerate(range(100, 1000, 24))
    ]
    assert runs_for_error(fits, 1500 ** (slope / 2)) == pytest.approx(1500, rel=0.05)


def test_the_pace_counts_parallel_runs_once_and_leaves_out_the_queue(tmp_path):
    campaign = new_campaign(tmp_path)
    for start in (0, 1e6):
        campaign.ledger.attempts += [Attempt(0, 1, "", start, start + 100, 0)] * 4
    assert seconds_per_run(campaign) == 25
    del campaign.ledger.attempts[1:]
    assert seconds_per_run(campaign, running=4) == 25
