"""Gathering faults, so that a user hears of all of them at once."""

import contextlib
from collections.abc import Iterator

from campaign._errors import InputError


class Problems:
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
