"""Totals over a ledger's runs and attempts, each of which reads only what is new to it."""

import bisect
import json
from collections.abc import Iterable, Set
from functools import cached_property

import numpy as np

from campaign.config import Settings
from campaign.state._run_times import RunTimes, Size, Sizes, sizes_at
from campaign.store import Attempt, Ledger, Setup


def run_cores(settings: Settings) -> int:
    return settings.simulator.cores if settings.simulator else 1


def _cores_then(setup: Setup) -> int:
    return int((json.loads(setup.settings).get("simulator") or {}).get("cores", 1))


class Spending:
    """Core time used so far. Failed and interrupted attempts count."""

    def __init__(self, settings: Settings, setups: list[Setup]) -> None:
        self.seconds = 0.0
        self.attempts = self._successes = 0
        self._changes = [setup.created for setup in setups[1:]]
        self._cores = [_cores_then(setup) for setup in setups] or [run_cores(settings)]

    def add(self, attempt: Attempt) -> None:
        """At the cores that a run had when the attempt was made."""
        self.seconds += attempt.seconds * self._cores[bisect.bisect(self._changes, attempt.start)]
        self.attempts += 1
        self._successes += not attempt.cause

    @property
    def seconds_per_run(self) -> float | None:
        return self.seconds / self._successes if self._successes and self.seconds else None


class Tally:
    """It stays true for as long as each change to a stored run is noted with `Ledger.revise`."""

    def __init__(self, settings: Settings, ledger: Ledger) -> None:
        self._settings, self._ledger = settings, ledger
        self._pending: set[int] = set()
        self._runs_seen, self._revisions_seen = 0, len(ledger.revised)
        self._batch = self._batch_size = self._runs_in_batches = 0
        self._spending: Spending | None = None
        self._withdrawals = 0
        self._imported_sites: int | None = 0
        self._runs_at_sites = 0
        self.sizes = Sizes(settings, ledger)
        self._times = self.times_of(())

    @cached_property
    def levels(self) -> list[Size]:
        """Of a run with the default inputs, at each level from the coarsest to the stated one."""
        space = self._settings.space
        natural = np.tile(np.array(space.site(space.defaults()), float), (len(space.levels), 1))
        natural[:, list(space.stated)] = [list(level.values()) for level in space.levels]
        return sizes_at(self._settings, natural)

    def times_of(self, attempts: Iterable[Attempt]) -> RunTimes:
        rules = self._settings.simulator
        return RunTimes(attempts, in_legs=bool(rules and rules.checkpoint), size_of=self.sizes)

    def times(self) -> RunTimes:
        """Of all attempts. It is always the same object, which each call brings up to date."""
        self.spending()
        return self._times

    def imported_sites(self) -> int | None:
        """How many sites the runs have, for as long as all were imported into batch 0."""
        runs, site = self._ledger.runs, self._settings.space.site
        if self._imported_sites is not None and self._runs_at_sites != len(runs):
            self._runs_at_sites, self._imported_sites = len(runs), None
            if all(run.imported and not run.batch for run in reversed(runs)):
                self._imported_sites = len({site(r.inputs) for r in runs if r.status != "excluded"})
        return self._imported_sites

    def pending(self) -> Set[int]:
        """The ids of the pending runs."""
        runs, revised = self._ledger.runs, self._ledger.revised[self._revisions_seen :]
        unseen = runs[self._runs_seen :] + [runs[run_id] for run_id in revised]
        self._pending.difference_update(revised)
        self._pending.update(run.id for run in unseen if run.status == "pending")
        self._runs_seen, self._revisions_seen = len(runs), len(self._ledger.revised)
        return self._pending

    def last_batch(self) -> tuple[int, int]:
        """The highest batch number, and how many runs it has."""
        for run in self._ledger.runs[self._runs_in_batches :]:
            if run.batch > self._batch:
                self._batch, self._batch_size = run.batch, 0
            self._batch_size += run.batch == self._batch
        self._runs_in_batches = len(self._ledger.runs)
        return self._batch, self._batch_size

    def spending(self) -> Spending:
        ledger = self._ledger
        if self._spending is None or self._withdrawals != ledger.withdrawals:
            self._spending = Spending(self._settings, ledger.setups)
            self._withdrawals = ledger.withdrawals
            self._times.clear()
        for attempt in ledger.attempts[self._spending.attempts :]:
            self._spending.add(attempt)
            self._times.add(attempt)
        return self._spending
