"""The copies of a run's checkpoint files, each a folder beside those of its attempts."""

import contextlib
import os
import re
import shutil
from pathlib import Path
from typing import NamedTuple

from campaign.store._layout import Layout


class Checkpoint(NamedTuple):
    attempt: int
    """The attempt that wrote the files."""
    serial: int
    folder: Path

    def discard(self) -> None:
        """Renames it first, so that a kill cannot leave a part of it under its name."""
        rubbish = self.folder.with_name(f"discarded-{self.folder.name}")
        with contextlib.suppress(OSError):
            self.folder.rename(rubbish)
        shutil.rmtree(rubbish, ignore_errors=True)


def checkpoint_folder(layout: Layout, run_id: int, attempt: int, serial: int) -> Path:
    return layout.checkpoints(run_id) / f"{attempt}-{serial}"


def saved_checkpoints(layout: Layout, run_id: int) -> list[Checkpoint]:
    """Oldest first."""
    folder = layout.checkpoints(run_id)
    try:
        matches = [re.fullmatch(r"([0-9]+)-([0-9]+)", name) for name in os.listdir(folder)]
    except OSError:
        return []
    return sorted(Checkpoint(int(m[1]), int(m[2]), folder / m[0]) for m in matches if m)
