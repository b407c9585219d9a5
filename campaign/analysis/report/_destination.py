"""Where a report goes, checked before the minutes that it takes to build."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from campaign._errors import InputError
from campaign._files import write_atomically
from campaign._wording import printable
from campaign.analysis.report._style import Plate, render
from campaign.config._settings import Settings
from campaign.tables._destination import check_destination, deliver


@dataclass(frozen=True)
class Destination:
    page: Path
    figures: Path | None
    figure_format: str

    @classmethod
    def checked(
        cls, settings: Settings, page: Path | None, figures: Path | None, figure_format: str
    ) -> "Destination":
        """With no `page`, it goes beside the store."""
        if figure_format not in ("pdf", "png"):
            raise InputError(f"the figures' format must be 'pdf' or 'png', not {figure_format!r}")
        page = page or settings.store.with_suffix(".html")
        check_destination(page, settings)
        if str(page) != "-" and (page.is_file() or not page.exists()):
            _check_folder(page.resolve().parent)
        if figures:
            _check_folder(figures)
        return cls(page, figures, figure_format)

    def write(self, html: str, plates: Sequence[Plate]) -> None:
        deliver(printable(html), self.page)
        if self.figures:
            self.figures.mkdir(parents=True, exist_ok=True)
            for plate in plates:
                path = self.figures / f"{plate.name}.{self.figure_format}"
                write_atomically(path, render(plate.figure, self.figure_format), sole_writer=False)


def _check_folder(folder: Path) -> None:
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest}: this is a file, where the report needs a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{nearest}: cannot write in this folder; choose another for the report")
