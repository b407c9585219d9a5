"""A clock that stands still while this process is suspended, as Slurm's does for a job.

A process is not told that it is stopped or frozen. So a thread looks at the time four times a
second, and a long gap in which the process used no CPU is taken for a suspension.
"""

import _thread
import functools
import os
import threading
import time
from collections.abc import Callable

_TICK_SECONDS = 0.25
_GAP_SECONDS = 2.0  # a busy node delays a thread by less, and Slurm's shortest time slice is 5 s


class Gaps:
    """Adds up the long gaps between looks at a clock."""

    def __init__(self, wall: Callable[[], float], cpu: Callable[[], float]) -> None:
        self._wall, self._cpu, self._lock = wall, cpu, threading.Lock()
        self._last, self._total = (wall(), cpu()), 0.0

    def look(self) -> float:
        """The seconds of all gaps so far, with one that has only just ended."""
        with self._lock:
            (wall, cpu), self._last = self._last, (self._wall(), self._cpu())
            gap = (self._last[0] - wall) - (self._last[1] - cpu)  # a fit may hog the interpreter
            if gap > _GAP_SECONDS:
                self._total += gap - _TICK_SECONDS
            return self._total


@functools.cache
def _watched() -> Gaps:
    gaps = Gaps(time.perf_counter, time.process_time)

    def watch() -> None:
        while True:
            time.sleep(_TICK_SECONDS)
            gaps.look()

    _thread.start_new_thread(watch, ())  # unknown to `threading`, so that no exit waits for it
    return gaps


os.register_at_fork(after_in_child=_watched.cache_clear)


def seconds_suspended() -> float:
    """In all, since this process first asked."""
    return _watched().look()


def awake() -> float:
    """As `time.monotonic`, less the time for which this process has been suspended."""
    while True:
        before, now = seconds_suspended(), time.monotonic()
        if seconds_suspended() == before:  # or one fell between the two readings
            return now - before
