"""Wording for a name or a file that may be misspelt."""

from collections.abc import Iterable
from pathlib import Path

from campaign.config._faults import nearest


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message, or nothing."""
    return f"; did you mean '{near}'?" if (near := nearest(name, sorted(known))) else ""


def unreadable(path: Path, error: OSError) -> str:
    """Why a file cannot be read, with the nearest name in its folder if it is missing."""
    if not isinstance(error, FileNotFoundError):
        return f"{path} cannot be read: {error.strerror}"
    neighbours = [other.name for other in path.parent.glob("*") if other != path]
    return f"{path} does not exist{suggestion(path.name, neighbours)}"
