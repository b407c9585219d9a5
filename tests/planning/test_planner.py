from collections import Counter
from types import SimpleNamespace

from hypothesis import given
from hypothesis import strategies as st

from campaign.state import run_seed
from campaign.store._format import decode, encode
from tests.planning.campaigns import advance, new_campaign


def test_the_initial_design_visits_every_site_before_repeating_any(tmp_path):
    sites = [tuple(run.inputs.values()) for run in advance(new_campaign(tmp_path)).runs]
    assert len(set(sites[:8])) == 8
    assert sites[8:] == sites[:8]


def test_chosen_runs_keep_ranges_integers_ties_and_fixed_values(tmp_path):
    campaign = new_campaign(tmp_path)
    for _ in range(4):
        advance(campaign)
    assert Counter(run.batch for run in campaign.ledger.runs) == {0: 16, 1: 5, 2: 5, 3: 5}
    for run in campaign.ledger.runs:
        assert 0.001 <= run.inputs["rate"] <= 10
        assert run.inputs["count"] in range(1, 7)
        assert (run.inputs["twice"], run.inputs["fixed"]) == (2 * run.inputs["count"], 0.5)
    assert sum(run.inputs["rate"] < 0.1 for run in campaign.ledger.runs[:8]) == 4


def test_a_plan_depends_on_the_stored_ledger_alone(tmp_path):
    campaign = new_campaign(tmp_path)
    advance(campaign)
    advance(campaign)
    reopened = type(campaign)(campaign.settings, decode(encode(campaign.ledger)))
    assert advance(reopened).runs == advance(campaign).runs


def test_a_small_integer_space_is_filled_with_exact_replicates(tmp_path):
    campaign = new_campaign(tmp_path, "parameters.rate={value: 1.0}")
    for _ in range(3):
        advance(campaign)
    assert len({tuple(run.inputs.values()) for run in campaign.ledger.runs}) == 6


@given(st.integers(-(2**70), 2**70), st.integers(0, 10**6))
def test_seeds_are_unique_and_fit_a_fortran_integer(campaign_seed, first):
    settings = SimpleNamespace(seed=campaign_seed, simulator=None)
    seeds = [run_seed(settings, run_id) for run_id in range(first, first + 50)]
    assert len(set(seeds)) == 50
    assert all(0 < seed < 2**31 - 1 for seed in seeds)
    assert run_seed(settings, first, taken=seeds) not in seeds
