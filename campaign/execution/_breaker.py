"""Noticing that nearly everything fails, before the allocation has gone on it."""

from collections import Counter, deque
from collections.abc import Iterable, Sequence

from campaign.store._layout import Layout
from campaign.store._ledger import Attempt

_FEWEST_FAILED, _REMEMBERED, _SHARE = 12, 40, 0.9
_TAIL_LINES = 8


class Breaker:
    def __init__(self) -> None:
        self.recent: deque[Attempt] = deque(maxlen=_REMEMBERED)
        """The last attempt of each run that was lately done, or failed for good."""

    def tripped(self, ages: Iterable[float]) -> bool:
        """`ages` are the seconds that the runs in flight have lasted.

        Failures are often quick and successes slow, so a run that has long outlived every recent
        failure counts as a success.
        """
        failures = [attempt.seconds for attempt in self.recent if attempt.failed]
        if len(failures) < _FEWEST_FAILED:
            return False
        outlived = 2 * max(failures)
        return len(failures) >= _SHARE * (len(self.recent) + sum(age > outlived for age in ages))


def explain_failures(last_attempts: Sequence[Attempt], layout: Layout) -> str:
    """The commonest cause among some runs' last attempts, an example, and the way on."""
    failures = [attempt for attempt in last_attempts if attempt.failed]
    cause, count = Counter(attempt.cause for attempt in failures).most_common(1)[0]
    example = next(attempt for attempt in reversed(failures) if attempt.cause == cause)
    tail = example.log_tail.splitlines()[-_TAIL_LINES:]
    return "\n".join(
        [
            f"{len(failures)} of the last {len(last_attempts)} runs failed, {count} of them with "
            f"cause '{cause}'. Run {example.run}: {example.message}",
            *(f"  | {line}" for line in tail),
            f"Its files are in {layout.attempt(example.run, example.number)}",
            "Mend the cause, try it with `simulate`, and then `resume --retry-failed`.",
        ]
    )
