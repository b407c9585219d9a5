"""Signals, turned into flags that the loops look at."""

import signal
from types import FrameType


class Signals:
    """USR1 asks for the runs in flight to finish; TERM, INT and HUP for them to end now."""

    def __init__(self) -> None:
        self.drain = False
        self.halt = ""
        """The name of the first signal that asked for an end."""

    def install(self) -> "Signals":
        for number in (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._note)
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
            signal.signal(signal.SIGHUP, self._note)
        return self

    def _note(self, number: int, frame: FrameType | None) -> None:
        if number == signal.SIGUSR1:
            self.drain = True
        else:
            self.halt = self.halt or signal.Signals(number).name
