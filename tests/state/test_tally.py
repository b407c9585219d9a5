from hypothesis import given
from hypothesis import strategies as st

from campaign.config import load_settings
from campaign.state._tally import Tally
from campaign.store import STATUSES, Attempt, Ledger, Run
from tests.support import ROOT

SETTINGS = load_settings(ROOT / "configs" / "toy1d.yaml")
ACTS = st.sampled_from(["add", "attempt", "withdraw", "count"])


@given(st.lists(st.tuples(ACTS, st.integers(0, 5), st.sampled_from(STATUSES)), max_size=40))
def test_a_kept_tally_agrees_with_the_ledger(steps):
    ledger = Ledger("abc", (), ())
    tally = Tally(SETTINGS, ledger)
    times = tally.times()  # as the coordinator keeps it
    for act, number, status in [("add", 0, "pending"), *steps, ("count", 0, "")]:
        if act == "add":
            ledger.runs.append(Run(len(ledger.runs), number, 1, {}, status))
        elif act == "attempt":
            run = ledger.runs[number % len(ledger.runs)]
            ledger.attempts.append(Attempt(run.id, 1, "h", 0, number, 0))
            run.status = status
            ledger.revise(run)
        elif act == "withdraw" and ledger.attempts:
            ledger.withdraw(ledger.attempts[number % len(ledger.attempts)])
        else:
            batches = [run.batch for run in ledger.runs]
            assert tally.last_batch() == (max(batches), batches.count(max(batches)))
            assert tally.pending() == {run.id for run in ledger.with_status("pending")}
            assert tally.spending().seconds == sum(a.seconds for a in ledger.attempts)
            assert len(times) == len(ledger.attempts)
            assert times.longest() == max((a.seconds for a in ledger.attempts), default=0)
