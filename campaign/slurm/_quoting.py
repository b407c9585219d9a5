"""Text that stays text in a job script."""

import os
import re
import shlex
from collections.abc import Sequence


def shell_words(words: Sequence[str]) -> str:
    """On one line, whatever the words hold."""
    return " ".join(
        shlex.quote(word)
        if word.isprintable()
        else "$'" + "".join(_escaped(byte) for byte in os.fsencode(word)) + "'"
        for word in words
    )


def directive_value(value: str) -> str:
    """As sbatch reads a directive, which no shell expands."""
    if re.fullmatch(r"[\w@%+=:,./-]+", value):
        return value
    return '"' + re.sub(r'(["\\])', r"\\\1", value) + '"'


def _escaped(byte: int) -> str:
    return chr(byte) if 32 <= byte < 127 and chr(byte) not in "'\\" else f"\\x{byte:02x}"
