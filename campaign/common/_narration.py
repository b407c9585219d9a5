"""Shows the log and the open steps: as a live line in a terminal, or as plain lines in a file."""

import contextlib
import logging
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from typing import TextIO

from campaign.common._durations import format_duration
from campaign.common._steps import Step, open_steps, watching
from campaign.common._terminal import terminal_width
from campaign.common._wording import printable

_log = logging.getLogger("campaign")
_TICK_SECONDS = 0.2
_LIVE_AFTER_SECONDS = 2.0
_LINE_AFTER_SECONDS = 8.0  # so that with Python's own start it comes within ten
_LINE_SECONDS = 10.0
_BAR = 20
_ERASE = "\r\x1b[K"


class _Lines(logging.Handler):
    """For a file. A step that does not change is repeated less often as time goes on."""

    def __init__(self, stream: TextIO) -> None:
        super().__init__()
        self._stream, self._shown, self._shown_at = stream, "", 0.0

    def emit(self, record: logging.LogRecord) -> None:
        self._write(self.format(record) + "\n")

    def tick(self, seconds: float) -> None:
        text = _sentence(open_steps()) or "Working"
        wait = _LINE_SECONDS if text != self._shown else max(_LINE_SECONDS, seconds / 10)
        if seconds >= (self._shown_at + wait if self._shown else _LINE_AFTER_SECONDS):
            self._shown, self._shown_at = text, seconds
            _log.info("%s %s", _clock(seconds), text)

    def clear(self) -> None:
        """Lines in a file stay."""

    def _write(self, text: str) -> None:
        with contextlib.suppress(OSError, ValueError):  # a lost terminal must not end the work
            self._stream.write(text)
            self._stream.flush()


class _LiveLine(_Lines):
    """For a terminal. The line is there only during a step, so that results never run into it."""

    def emit(self, record: logging.LogRecord) -> None:
        self.clear()
        super().emit(record)

    def tick(self, seconds: float) -> None:
        assert self.lock
        with self.lock:
            if seconds >= _LIVE_AFTER_SECONDS and (steps := open_steps()):
                line = _fitted(steps, seconds, (terminal_width() or 80) - 1)
                if line != self._shown:
                    self._shown = line
                    self._write(_ERASE + line)

    def clear(self) -> None:
        assert self.lock
        with self.lock:
            if self._shown:
                self._shown = ""
                self._write(_ERASE)


def _clock(seconds: float) -> str:
    return f"[{format_duration(int(seconds))}]"


def _sentence(steps: Sequence[Step]) -> str:
    text = " ".join(printable("; ".join(filter(None, map(str, steps)))).split())
    return text[:1].upper() + text[1:]


def _fitted(steps: Sequence[Step], seconds: float, width: int) -> str:
    """With a bar for the outermost count, if there is room. A line that wraps cannot be erased."""
    line = f"{_clock(seconds)} {_sentence(steps)}"
    shares = [min(each.done / each.total, 1) for each in steps if each.total and each.total > 1]
    if shares and len(line) + _BAR + 3 <= width:
        line += f" [{'#' * int(shares[0] * _BAR):.<{_BAR}}]"
    return line if len(line) <= width else f"{line[: max(width - 3, 0)]}..."[:width]


@contextlib.contextmanager
def narrating(stream: TextIO | None = None, *, progress: bool = True) -> Iterator[None]:
    """Prints the log, by default on standard error, and the progress of a block that lasts.

    A program that has set the logger `campaign` to warnings alone gets no progress.
    """
    live = progress and stream is None and terminal_width() is not None
    handler = (_LiveLine if live else _Lines)(stream or sys.stderr)
    with contextlib.ExitStack() as stack:
        stack.enter_context(_printing(handler))
        stack.callback(_log.setLevel, _log.level)
        _log.setLevel(_log.level or logging.INFO)
        if progress and _log.isEnabledFor(logging.INFO):
            stack.enter_context(_ticking(handler))
        yield


@contextlib.contextmanager
def dated_log() -> Iterator[None]:
    """Begins each line with the date and time, unless they go to a terminal."""
    with contextlib.ExitStack() as stack:
        for handler in _log.handlers:
            if type(handler) is _Lines:
                stack.callback(handler.setFormatter, handler.formatter)
                handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%F %T"))
        yield


@contextlib.contextmanager
def _ticking(handler: _Lines) -> Iterator[None]:
    ended, began = threading.Event(), time.monotonic()

    def tick() -> None:
        while not ended.wait(_TICK_SECONDS):
            handler.tick(time.monotonic() - began)

    thread = threading.Thread(target=tick, name="progress", daemon=True)
    with watching(handler.clear):
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join()
            handler.clear()


@contextlib.contextmanager
def _printing(handler: logging.Handler) -> Iterator[None]:
    """Has this handler alone print the log. Those that send it elsewhere still get it."""
    usual = _log.handlers, _log.propagate
    others = _log.handlers + logging.root.handlers * _log.propagate
    screen = [stream for stream in (sys.stdout, sys.stderr, sys.__stderr__) if stream]
    _log.handlers = [handler, *(h for h in others if getattr(h, "stream", None) not in screen)]
    _log.propagate = False
    try:
        yield
    finally:
        _log.handlers, _log.propagate = usual
