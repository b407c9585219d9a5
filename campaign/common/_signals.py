"""Signals, turned into flags that the loops look at."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from types import FrameType


class Signals:
    """USR1 asks for the runs in flight to finish; TERM, INT and HUP for them to end now."""

    def __init__(self) -> None:
        self.drain = False
        self.halt = ""
        """The name of the first signal that asked for an end."""

    @contextlib.contextmanager
    def installed(self, *, restore: bool = True) -> Iterator["Signals"]:
        """Only the main thread hears signals, so in any other this does nothing."""
        numbers = [signal.SIGUSR1, signal.SIGTERM, signal.SIGINT]
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
            numbers.append(signal.SIGHUP)
        with contextlib.ExitStack() as stack:
            for number in numbers * (threading.current_thread() is threading.main_thread()):
                if (
                    usual := signal.getsignal(number)
                ) is None:  # set in C, so it cannot be put back
                    continue
                if restore:
                    stack.callback(signal.signal, number, usual)
                signal.signal(number, self._note)
            yield self

    def _note(self, number: int, frame: FrameType | None) -> None:
        if number == signal.SIGUSR1:
            self.drain = True
        else:
            self.halt = self.halt or signal.Signals(number).name
