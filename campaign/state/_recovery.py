"""Squaring a ledger with the run folders, which may be ahead of it or another copy's.

Each finished run there is taken in, or else moved aside with a warning.
"""

import contextlib
import dataclasses
import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

from campaign.common import CampaignError, count, id_ranges
from campaign.config import Settings
from campaign.state._budget import initial_sites_needed, next_batch, runs_to_choose
from campaign.state._campaign import Campaign
from campaign.state._edits import AttemptLog
from campaign.state._importing import add_missing_batches
from campaign.state._seeds import run_seed
from campaign.store import RECORD_NAME, Aside, AttemptRecord, Run, records_of, run_ids

_log = logging.getLogger(__name__)
ChooseAgain = Callable[[Campaign, int], None]
"""Enters the next batch, of at most this many runs, in the campaign's ledger."""
_Records = dict[Path, AttemptRecord]
_SAMPLED = 200
"""How many of the last folders are read even if their runs are stored. Copies differ at the end."""
_ROUNDING = 0.05  # of a range, by which a template may have put a run beyond it


class Recovery:
    def __init__(self, campaign: Campaign, *, thorough: bool) -> None:
        """Reads the records. Unless `thorough`, those of stored results only if any is amiss."""
        self._campaign, self._ledger = campaign, campaign.ledger
        runs, ids = self._ledger.runs, run_ids(campaign.layout)
        settled = {i for i in ids[:-_SAMPLED] if i < len(runs) and runs[i].has_result}
        self._records = self._unknown(i for i in ids if i not in settled)
        if thorough or self._strays():
            self._records |= self._unknown(sorted(settled))

    def take_in(self, choose_again: ChooseAgain | None) -> bool:
        """Gives the ledger the results that it lacks. Returns whether there were any."""
        ledger, first = self._ledger, len(self._ledger.runs)
        lost = {
            record.attempt.run: record
            for folder, record in sorted(self._records.items(), key=_successes_last)
            if record.attempt.run >= first and self._fits(folder, record)
        }
        finished = [run_id for run_id, record in lost.items() if not record.attempt.cause]
        end = max(finished, default=-1) + 1
        entered = self._enter_results()
        if finished:
            _log.warning(
                "Taking in %s (%s) from %s, which the store lacked",
                count(len(finished), "finished run"),
                id_ranges(finished),
                self._campaign.layout.runs,
            )
        while len(ledger.runs) < end:
            if not (choose_again and self._repeat_choice(choose_again, lost)):
                self._append(lost, end)
            entered += self._enter_results()
        if entered:
            ledger.unsettle()
        return bool(entered)

    def set_aside(self, aside: Aside) -> None:
        """Moves away the folders of other runs than the ledger's, which would pass for its own."""
        strays = self._strays()
        if finished := [r.attempt.run for r in strays.values() if not r.attempt.cause]:
            _log.warning(
                "Warning: leaving out %s (%s) of another campaign, another copy of this one or "
                "other parameters. The folders are now in %s",
                count(len(finished), "finished run"),
                id_ranges(set(finished)),
                aside.runs,
            )
        for folder in strays:
            aside.move_folder(folder)

    def _unknown(self, ids: Iterable[int]) -> _Records:
        """The records of the attempts that the ledger does not have."""
        ledger, layout, found = self._ledger, self._campaign.layout, _Records()
        known = {attempt.key for attempt in ledger.attempts}
        numbers = {key[:2] for key in known}
        for run_id in ids:
            for number, record in records_of(layout, run_id).items():
                folder = layout.attempt(run_id, number)
                if record and record.attempt.key not in known:
                    found[folder] = record
                elif not record and (run_id, number) not in numbers:
                    path = folder / RECORD_NAME
                    _log.warning("Warning: %s is unreadable, so its result is left out", path)
        return found

    def _strays(self) -> _Records:
        return {f: record for f, record in self._records.items() if not self._run_of(f, record)}

    def _is_ours(self, folder: Path, record: AttemptRecord) -> bool:
        place = self._campaign.layout.attempt(record.attempt.run, record.attempt.number)
        return record.campaign == self._ledger.identity and folder == place

    def _run_of(self, folder: Path, record: AttemptRecord) -> Run | None:
        """The stored run that a record is of, unless that has another result."""
        runs, run_id = self._ledger.runs, record.attempt.run
        if not self._is_ours(folder, record) or run_id >= len(runs):
            return None
        run = runs[run_id]
        agrees = all(run.outputs.get(name, y) == y for name, y in record.outputs.items())
        return run if record.is_of(run) and (agrees or record.attempt.cause) else None

    def _fits(self, folder: Path, record: AttemptRecord) -> bool:
        """Whether a record's inputs can be read in today's parameters."""
        space, setups = self._campaign.settings.space, self._ledger.setups
        if not self._is_ours(folder, record) or record.inputs.keys() != set(space.names):
            return False
        choices = record.choices
        if choices is None and space.choices and setups:
            choices = Settings.from_json(setups[-1].settings).space.choices
        if choices is not None and _listed(choices) != _listed(space.choices):
            return False
        ranges = {name: space.bounds(name) for name in space.varied if name not in space.choices}
        return all(
            abs(record.inputs[name] - (low + high) / 2) <= (0.5 + _ROUNDING) * (high - low)
            for name, (low, high) in ranges.items()
        )

    def _enter_results(self) -> int:
        log, entered = AttemptLog(self._campaign), 0
        for folder, record in self._records.items():
            run = self._run_of(folder, record)
            if run and not run.has_result and not record.attempt.cause:
                log.restore(run, record)
                entered += 1
        return entered

    def _repeat_choice(self, choose_again: ChooseAgain, lost: dict[int, AttemptRecord]) -> bool:
        """In batch mode the same runs are chosen again, and so regain all that a record lacks."""
        campaign, ledger, first = self._campaign, self._ledger, len(self._ledger.runs)
        if first and campaign.settings.design.mode == "async":
            return False
        log = AttemptLog(campaign)
        for run in ledger.with_status("pending"):
            log.recover(run)
        size = int(min(next_batch(campaign)[1], runs_to_choose(campaign)))
        if ledger.with_status("pending") or not size:
            return False
        trial = dataclasses.replace(ledger, runs=[*ledger.runs], batches=[*ledger.batches])
        with contextlib.suppress(CampaignError):
            choose_again(Campaign(campaign.settings, trial), size)
        chosen = trial.runs[first:]
        if not chosen or not all(lost[run.id].is_of(run) for run in chosen if run.id in lost):
            return False
        ledger.runs, ledger.batches, ledger.warm_start = trial.runs, trial.batches, trial.warm_start
        return True

    def _append(self, lost: dict[int, AttemptRecord], end: int) -> None:
        """Makes runs of records. An id that left none goes to a replicate that is yet to run."""
        campaign, ledger, settings = self._campaign, self._ledger, self._campaign.settings
        known = campaign.history.inside(ledger.with_status("done"))
        sites = [r.inputs for r in lost.values() if not r.attempt.cause] + [r.inputs for r in known]
        taken = {run.seed for run in ledger.runs} | {record.seed for record in lost.values()}
        batch, room = next_batch(campaign)
        if initial := initial_sites_needed(campaign):
            batch, room = 0, initial * settings.design.initial.replicates
        for run_id in range(len(ledger.runs), end):
            if not room:
                batch, room = batch + 1, settings.design.batch_size
            record, room = lost.get(run_id), room - 1
            seed = record.seed if record else run_seed(settings, run_id, taken=taken)
            inputs = record.inputs if record else sites[run_id % len(sites)]
            taken.add(seed)
            ledger.runs.append(Run(run_id, batch, seed, dict(inputs)))
        add_missing_batches(ledger, before=batch + 1)


def _listed(choices: Mapping[str, Sequence[object]]) -> dict[str, list[object]]:
    return {name: list(values) for name, values in choices.items()}


def _successes_last(item: tuple[Path, AttemptRecord]) -> bool:
    return not item[1].attempt.cause
