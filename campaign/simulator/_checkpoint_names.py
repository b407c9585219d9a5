"""Checking that the files named as a checkpoint are a run's own work, and not its inputs."""

from collections.abc import Iterator
from pathlib import PurePosixPath

from campaign.common import Faults, listing
from campaign.config import STDIN, Settings
from campaign.simulator._copying import copied_files
from campaign.simulator._file_names import is_named_by


def check_checkpoints(settings: Settings, problems: Faults) -> Iterator[str]:
    """Yields warnings. An input that a folder or wildcard merely takes along does no harm."""
    rules, place = settings.simulator, settings.where("simulator.checkpoint")
    assert rules is not None
    for pattern in rules.checkpoint:
        path = PurePosixPath(pattern)
        if linked := rules.files.keys() & map(str, (path, *path.parents)):
            problems.messages.append(
                f"{place}: {pattern!r} would be written through {min(linked)!r}, a link that all "
                "runs share. List that under `copy` instead of `files`"
            )
        elif pattern in rules.templates or (rules.stdin and pattern == STDIN):
            problems.messages.append(
                f"{place}: {pattern!r} is written from a template, so it would pass for progress "
                "before the simulator had made any. Give the input and the checkpoint two names"
            )
    if not rules.checkpoint:
        return
    copied = (file for name, source in rules.copy.items() for file in copied_files(name, source))
    shipped = [
        file
        for file in copied
        if file not in rules.templates | rules.files
        and any(_covers(pattern, file) for pattern in rules.checkpoint)
    ]
    if shipped:
        yield (
            f"{place}: every run will start from {listing(shipped[:5])}, which `copy` brings. If "
            "that is left over from an earlier run, remove it"
        )


def _covers(pattern: str, name: str) -> bool:
    path = PurePosixPath(name)
    return any(is_named_by(pattern, str(part)) for part in (path, *path.parents))
