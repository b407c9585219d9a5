"""The folder `earlier-N`, which takes whatever would otherwise be overwritten."""

import os
from pathlib import Path

from campaign.store._layout import Layout


class Aside:
    """One command's folder, which is made when it is first needed."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._name = layout, ""

    def place_for(self, path: Path) -> Path:
        """For a file of the store."""
        folder = self._layout.work / self._own_name()
        folder.mkdir(exist_ok=True)
        return folder / path.name

    @property
    def runs(self) -> Path:
        """Inside `runs` if that is a link or a mount point, since a rename cannot leave a disk."""
        runs, name = self._layout.runs, self._own_name()
        elsewhere = runs.is_symlink() or runs.stat().st_dev != runs.parent.stat().st_dev
        return runs / name if elsewhere else self._layout.work / name / runs.name

    def move_folder(self, folder: Path) -> None:
        """That of a run or an attempt."""
        place = self.runs / folder.relative_to(self._layout.runs)
        place.parent.mkdir(parents=True, exist_ok=True)
        folder.rename(place)

    def _own_name(self) -> str:
        self._name = self._name or unused_name("earlier", self._layout.work, self._layout.runs)
        return self._name


def unused_name(stem: str, *folders: Path) -> str:
    number = 1
    while any(os.path.lexists(folder / f"{stem}-{number}") for folder in folders):
        number += 1
    return f"{stem}-{number}"
