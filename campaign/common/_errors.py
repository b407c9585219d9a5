"""Errors that reach a user as a message and an exit status, never as a traceback."""

import contextlib
from collections.abc import Iterator
from numbers import Integral


class CampaignError(Exception):
    """Something failed; the message says what, and what to do about it."""

    exit_status = 1


class InputError(CampaignError, ValueError):
    """Bad input, refused before anything changed. The message names the file, place and cause."""

    exit_status = 2


class Faults:
    """Gathers faults, so that a user hears of all of them at once."""

    def __init__(self) -> None:
        self.messages: list[str] = []

    @contextlib.contextmanager
    def gathered(self) -> Iterator[None]:
        """Notes an InputError, and carries on after the block."""
        try:
            yield
        except InputError as error:
            self.messages.append(str(error))

    def refuse(self) -> None:
        if self.messages:
            raise InputError("\n".join(dict.fromkeys(self.messages)))


def check_count(value: object, name: str, least: int) -> None:
    """Raises InputError unless the argument is a whole number, `least` or more."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
