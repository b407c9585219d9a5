"""How an attempt ended."""

from dataclasses import dataclass, field
from typing import Literal

Cause = Literal[
    "",
    "exit",
    "signal",
    "timeout",
    "no-output",
    "bad-output",
    "not-finite",
    "failure-pattern",
    "exception",
    "launch",
    "disk-full",
    "interrupted",
]


@dataclass(frozen=True, slots=True)
class Outcome:
    """Every output, finite; or else no outputs, and a cause."""

    outputs: dict[str, float] = field(default_factory=dict)
    cause: Cause = ""
    message: str = ""
    exit_status: int = 0
    """Negative for a signal."""
    log_tail: str = ""


class RunFailure(Exception):
    """Ends an attempt. It never leaves this package: callers get an `Outcome`."""

    def __init__(self, cause: Cause, message: str, exit_status: int = 0) -> None:
        super().__init__(message)
        self.cause: Cause = cause
        self.exit_status = exit_status
