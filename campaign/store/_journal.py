"""What has happened since the store's file was written, as lines that are only ever appended.

A line is a checksum and a JSON object. The first line names the one writing of the file that the
journal continues. Each checksum covers the lines before it too, so none can be lost, repeated or
taken from another journal unnoticed. A last line with no end is one that a kill cut short.
"""

import contextlib
import os
import zlib
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from campaign.common import write_atomically

_CHECKSUM_BYTES = len(b"0123abcd ")


class JournalCopy(NamedTuple):
    lines: list[bytes]
    """Without their checksums, up to the first that is damaged."""
    damaged: bool


class Journal:
    """Writes the same lines to each of `paths`, so that damage to one copy loses nothing."""

    def __init__(self, paths: Sequence[Path], token: str) -> None:
        """Replaces the files. A writer that still has the old ones open can no longer be heard."""
        self._checksum = 0
        heading = self._line(_heading(token))
        with contextlib.ExitStack() as stack:
            self._files = []
            for path in paths:
                write_atomically(path, heading)
                self._files.append(stack.enter_context(path.open("ab", buffering=0)))
            self.close = stack.pop_all().close

    def append(self, entry: bytes) -> None:
        """Returns when the entry is on disk. After an OSError, nothing more may be appended."""
        line = self._line(entry)
        for file in self._files:
            rest = memoryview(line)
            while rest:
                rest = rest[file.write(rest) :]
            os.fsync(file.fileno())

    def _line(self, text: bytes) -> bytes:
        self._checksum = zlib.crc32(text, self._checksum)
        return b"%08x %b\n" % (self._checksum, text)


def parse_journal(data: bytes) -> JournalCopy:
    checksum, lines = 0, list[bytes]()
    for line in data.split(b"\n")[:-1]:
        text = line[_CHECKSUM_BYTES:]
        checksum = zlib.crc32(text, checksum)
        if line[:_CHECKSUM_BYTES] != b"%08x " % checksum:
            return JournalCopy(lines, damaged=True)
        lines.append(text)
    return JournalCopy(lines, damaged=not lines)  # the first line is written whole or not at all


def is_continued(token: str, copies: Collection[JournalCopy]) -> bool:
    return any(copy.lines[:1] == [_heading(token)] for copy in copies)


def entries_after(token: str, copies: Collection[JournalCopy]) -> list[bytes]:
    """The entries that follow the writing named by `token`, from the copy that has the most.

    Raises ValueError if that copy is damaged.
    """
    legible = [copy for copy in copies if copy.lines]
    ours = [copy for copy in legible if is_continued(token, [copy])] if legible else copies
    if not (token and ours):
        return []
    best = max(ours, key=lambda copy: (len(copy.lines), not copy.damaged))
    if best.damaged:
        raise ValueError(f"line {len(best.lines) + 1} fails its checksum")
    return best.lines[1:]


def _heading(token: str) -> bytes:
    return b'{"continues": "%b"}' % token.encode()
