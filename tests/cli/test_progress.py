"""Steps, and how they are shown in a log and in a terminal."""

import contextlib
import io
import logging
import os
import re
import sys
import termios
import threading

import pytest

from benchmarks.cluster.trial import wait_until
from campaign.common import _narration, counted, narrating, step
from campaign.common._steps import open_steps

log = logging.getLogger("campaign.test")


@pytest.fixture
def _at_once(monkeypatch):
    for name in ("_LIVE_AFTER_SECONDS", "_LINE_AFTER_SECONDS", "_LINE_SECONDS", "_TICK_SECONDS"):
        monkeypatch.setattr(_narration, name, 0.002)


@contextlib.contextmanager
def terminal(monkeypatch, width):
    """Makes standard error a terminal, and gives a function that returns all that it was sent."""
    ours, theirs = os.openpty()
    termios.tcsetwinsize(theirs, (24, width))
    os.set_blocking(ours, False)
    monkeypatch.setenv("TERM", "xterm")
    seen = bytearray()

    def sent():
        with contextlib.suppress(BlockingIOError):
            seen.extend(os.read(ours, 1 << 16))
        return seen.decode()

    with open(ours), open(theirs, "w") as stream, contextlib.redirect_stderr(stream):
        yield sent


def test_steps_nest_count_and_end_however_their_block_does():
    seen = []
    with contextlib.suppress(KeyError), step("fitting y"):
        for number in counted("trying models", range(3)):
            seen.append("; ".join(map(str, open_steps())))
            if number == 1:
                raise KeyError
    assert seen == [f"fitting y; trying models: {n} of 3 done" for n in (0, 1)]
    assert open_steps() == []


def test_a_quick_block_prints_only_its_log_and_leaves_no_thread(capsys):
    threads = set(threading.enumerate())
    with narrating(), step("fitting y"):
        log.info("Done")
    assert capsys.readouterr() == ("", "Done\n")
    assert set(threading.enumerate()) <= threads


@pytest.mark.usefixtures("_at_once")
def test_a_log_gets_plain_lines_while_the_code_says_nothing():
    with narrating(file := io.StringIO()):
        wait_until(lambda: "Working" in file.getvalue(), "a line outside any step")
        with step("fitting \x1b[1my\n"), step("drawing", 4) as draws:
            draws.advance()
            line = "] Fitting y ; drawing: 1 of 4 done\n"
            wait_until(lambda: file.getvalue().count(line) > 1, "the same step twice")
    assert re.fullmatch(r"(\[\w+\] [ -~]+\n)+", file.getvalue())


def test_a_log_is_quiet_at_first_and_a_day_of_one_step_takes_few_lines(caplog):
    caplog.set_level(logging.INFO, "campaign")
    lines = _narration._Lines(io.StringIO())
    with step("waiting"):
        for second in range(86_400):
            lines.tick(second)
    assert caplog.messages[:3] == ["[8s] Waiting", "[18s] Waiting", "[28s] Waiting"]
    assert len(caplog.messages) < 100


@pytest.mark.usefixtures("_at_once")
def test_a_live_line_fits_the_terminal_and_gives_way_to_messages_and_results(monkeypatch):
    with terminal(monkeypatch, 60) as sent, narrating():
        with step("drawing", 4) as draws:
            draws.advance()
            wait_until(lambda: "1 of 4 done [#####...............]" in sent(), "a bar")
            log.warning("Careful")
            with step("a long name " * 9):
                wait_until(lambda: sent().endswith("...") and "long" in sent(), "a cut line")
        print("Result", file=sys.stderr, flush=True)
        wait_until(lambda: sent().endswith("Result\r\n"), "the result")
        rows = [row.split("\r\x1b[K") for row in sent().split("\r\n")]
    assert [row[-1] for row in rows] == ["Careful", "Result", ""]
    assert max(len(text) for row in rows for text in row) == 59
