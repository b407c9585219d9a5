"""The ways in which a call of `run` ends."""

from dataclasses import dataclass

DONE, FAILED, RESUMABLE = 0, 1, 75
STOP = "asked by `stop`"


@dataclass(frozen=True, slots=True)
class Ending:
    status: int
    reason: str
    final: bool = False
    """Whether another job would be useless, or unwanted, until the user has acted."""
