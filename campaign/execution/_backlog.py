"""The runs that wait for a worker, and what each attempt's result means for its run."""

import itertools
from collections import defaultdict, deque
from collections.abc import Callable, Collection

from campaign.planning._campaign import Campaign
from campaign.store._ledger import Attempt, Run
from campaign.store._records import Record, unreported

_LOOKED_AT = 1000
"""How far down the queue to look for a run that suits a worker."""


class Backlog:
    def __init__(self, campaign: Campaign) -> None:
        assert campaign.settings.simulator is not None
        self._ledger, self._layout = campaign.ledger, campaign.layout
        self._retries = campaign.settings.simulator.retries
        self._waiting: deque[Run] = deque()
        self._attempts: defaultdict[int, list[Attempt]] = defaultdict(list)
        for attempt in campaign.ledger.attempts:
            self._attempts[attempt.run].append(attempt)

    def __len__(self) -> int:
        return len(self._waiting)

    def attempts(self, run: Run) -> list[Attempt]:
        return self._attempts[run.id]

    def recover(self, run: Run) -> None:
        """Takes in the attempts at a run that workers made but never reported."""
        for record in unreported(self._layout, self._ledger.identity, run, self.attempts(run)):
            self._enter(record)

    def add(self, run: Run) -> None:
        if run.status == "pending":
            self._waiting.append(run)

    def settle(self, record: Record) -> Run:
        """Enters a result. A run that is to be tried again goes to the front."""
        run = self._enter(record)
        if run.status == "pending":
            self._waiting.appendleft(run)
        return run

    def take(self, host: str, hosts: Collection[str], fits: Callable[[Run], bool]) -> Run | None:
        """The first run that fits, unless another of `hosts` has failed it less often."""
        for position, run in enumerate(itertools.islice(self._waiting, _LOOKED_AT)):
            failed_on = [attempt.host for attempt in self.attempts(run) if attempt.failed]
            if host in failed_on and failed_on.count(host) > min(map(failed_on.count, hosts)):
                continue
            if fits(run):
                del self._waiting[position]
                return run
        return None

    def _enter(self, record: Record) -> Run:
        attempt = record.attempt
        run = self._ledger.runs[attempt.run]
        self._ledger.attempts.append(attempt)
        self.attempts(run).append(attempt)
        if not attempt.cause:
            run.status, run.outputs = "done", record.outputs
        elif run.status == "pending" and attempt.failed:
            failures = sum(earlier.failed for earlier in self.attempts(run))
            if failures - run.forgiven > self._retries:
                run.status = "failed"
        return run
