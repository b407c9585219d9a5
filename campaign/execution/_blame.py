"""Whether a failure is the run's own, its host's, or that of an outage. Does no I/O.

All is judged from each host's *streak*: its failures since its last success. Times are by the
coordinator's `awake` clock, since those of two hosts cannot be compared.
"""

import math
from collections.abc import Collection, Hashable
from dataclasses import dataclass, field

from campaign.state import RunTimes
from campaign.store import Attempt, Run

_SEVERAL = 3  # runs: two in a row often fail by chance
_MANY = 9  # runs, which count even if they are replicates: fewer than trip the circuit breaker
_SHORTEST_PATIENCE, _LONGEST_PATIENCE = 30.0, 1800.0
"""Seconds for which an outage is waited out: the first until a run has succeeded, so that a broken
simulator is reported within a minute, and then the time of `_PATIENCE_RUNS` runs."""
_PATIENCE_RUNS = 10
_BRIEF_SECONDS = 300.0  # a licence client gives up sooner; a longer attempt is dear to repeat
_LONGEST_REST = 300.0  # seconds by which a worker may miss the end of an outage
_SHORTEST_PAUSE, _LONGEST_FIRST_PAUSE = 1.0, 60.0
"""Seconds before a first retry: a hundredth of a usual run, which delays no batch by much."""
_LONGEST_GROWTH = 16  # later pauses are 4, 9 and then this many times the first
_ASIDE_SECONDS, _ASIDE_FAILURES = 600.0, 20
"""A host that was set aside is tried again after this long, or the time of this many failures, so
that the trials take a twentieth of its time at most."""


@dataclass(slots=True)
class _Failure:
    attempt: Attempt
    excused: bool = False


@dataclass(slots=True)
class _Streak:
    first_began: float
    since: float
    """When the present spell of failures was first seen."""
    last_began: float = 0.0
    last_ended: float = 0.0
    failures: list[_Failure] = field(default_factory=list)
    runs: set[int] = field(default_factory=set)
    cured: set[int] = field(default_factory=set)
    """Those of the runs that have since succeeded elsewhere."""
    elsewhere: float = math.inf
    """The first start, since `first_began`, of an attempt that succeeded on another host."""

    def excuse(self) -> list[int]:
        """The run of each failure that has counted so far, and now does not."""
        runs = [failure.attempt.run for failure in self.failures if not failure.excused]
        for failure in self.failures:
            failure.excused = True
        return runs


@dataclass(frozen=True, slots=True)
class Verdict:
    excused: list[int]
    """A run's id for each of its failures that no longer counts against its retries."""
    rest: float = 0.0
    """Seconds before the worker takes another run."""
    outage: bool = False
    """Whether something that runs need seems to be short, and that is being waited out."""
    hopeless: bool = False
    """Whether waiting has been tried, and has not helped."""


class Blame:
    def __init__(self, times: RunTimes, retries: int) -> None:
        self._times, self._retries = times, retries
        self._streaks: dict[str, _Streak] = {}
        self._aside_until: dict[str, float] = {}
        self._suspects: set[int] = set()
        """Runs that failed on a host which then worked. Their failures say nothing of a host."""
        self._sites: dict[int, Hashable] = {}
        """The inputs of each run that has failed."""
        self._calm = _SEVERAL
        """Successes since the last sign that runs compete: a failing host, or a good retry."""
        self.anything_worked = False

    def is_failing(self, host: str) -> bool:
        runs = self._streaks[host].runs - self._suspects if host in self._streaks else set()
        return len(runs) >= _MANY or len({self._sites[run] for run in runs}) >= _SEVERAL

    def is_aside(self, host: str, now: float) -> bool:
        return now < self._aside_until.get(host, -math.inf)

    def usable(self, hosts: Collection[str], now: float) -> set[str]:
        """Those that are not set aside, or all if all are."""
        return {host for host in hosts if not self.is_aside(host, now)} or set(hosts)

    def for_retries(self, hosts: Collection[str]) -> set[str]:
        return {host for host in hosts if not self.is_failing(host)} or set(hosts)

    def set_aside(self, host: str, now: float) -> None:
        failures = self._streaks[host].failures if host in self._streaks else []
        cost = max((failure.attempt.seconds for failure in failures), default=0.0)
        self._aside_until[host] = now + max(_ASIDE_SECONDS, _ASIDE_FAILURES * cost)

    def succeeded(self, run: int, host: str, began: float) -> None:
        self.anything_worked = True
        self._aside_until.pop(host, None)
        if ended := self._streaks.pop(host, None):
            self._suspects |= ended.runs
        self._calm = 0 if run in self._sites else self._calm + 1
        for streak in self._streaks.values():
            streak.cured |= streak.runs & {run}
            if began >= streak.first_began:
                streak.elsewhere = min(streak.elsewhere, began)

    def failed(
        self,
        run: Run,
        attempt: Attempt,
        host: str,
        others: Collection[str],
        began: float,
        now: float,
        oldest: float,
    ) -> Verdict:
        """`others` are the other hosts that could take the run.

        `oldest` is how many seconds the oldest run in flight has lasted.
        """
        streak = self._extend_streak(attempt, host, began, now)
        may_pass = attempt.cause != "timeout" and attempt.seconds < _BRIEF_SECONDS
        may_pass = may_pass and self._retries > 0
        age = now - streak.since
        rest = min(max(age, _SHORTEST_PAUSE), _LONGEST_REST)
        # A run that has long outlived the failure may hold what the others lack.
        left = self._patience(oldest if oldest > 2 * attempt.seconds else 0.0) - age
        self._sites[run.id] = tuple(run.inputs.values())
        if self.is_failing(host):
            self._calm = 0
            if not all(map(self.is_failing, others)):
                return Verdict(streak.excuse(), rest)
            if may_pass and left > 0:
                return Verdict(streak.excuse(), min(rest, left), outage=True)
            return Verdict([], hopeless=True)
        if may_pass and left > 0 and oldest and self._calm < _SEVERAL:  # too few licences, say
            streak.failures[-1].excused = True
            return Verdict([run.id], min(rest, left, max(oldest, _SHORTEST_PAUSE)), outage=True)
        return Verdict([])

    def pause(self, failures: int) -> float:
        """The seconds between the starts of two attempts, after so many failures that count."""
        first = min(max(self._times.quantile(0.5) / 100, _SHORTEST_PAUSE), _LONGEST_FIRST_PAUSE)
        return first * min(max(failures, 1) ** 2, _LONGEST_GROWTH)

    def culprits(self, now: float) -> dict[str, int]:
        """Hosts not yet set aside that went on failing while others ran the same runs well.

        Each comes with the number of those runs.
        """
        return {
            host: len(streak.cured)
            for host, streak in self._streaks.items()
            if len(streak.cured) >= _SEVERAL
            and streak.elsewhere <= streak.last_began
            and streak.last_ended > self._aside_until.get(host, -math.inf)
            and not self.is_aside(host, now)
        }

    def failures(self) -> dict[str, list[Attempt]]:
        """Each host's streak."""
        return {host: [f.attempt for f in s.failures] for host, s in self._streaks.items()}

    def excuse(self, host: str) -> list[int]:
        """As `Verdict.excused`, for a host that is to blame for its streak."""
        return self._streaks[host].excuse() if host in self._streaks else []

    def _extend_streak(self, attempt: Attempt, host: str, began: float, now: float) -> _Streak:
        streak = self._streaks.setdefault(host, _Streak(began, now, began, now))
        if began - streak.last_ended > _LONGEST_PATIENCE:  # long runs have kept the host busy
            streak.since = now
        streak.last_began, streak.last_ended = max(streak.last_began, began), now
        streak.failures.append(_Failure(attempt))
        streak.runs.add(attempt.run)
        return streak

    def _patience(self, lasted: float) -> float:
        usual = max(lasted, self._times.quantile(0.5) if self.anything_worked else 0.0)
        return min(max(_PATIENCE_RUNS * usual, _SHORTEST_PATIENCE), _LONGEST_PATIENCE)
