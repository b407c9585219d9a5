"""Where a report and its figures are written."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from campaign.common import InputError, printable, write_atomically
from campaign.config import Settings
from campaign.report._style import CaptionedFigure, file_stem, render
from campaign.state import Campaign
from campaign.tables import check_destination, deliver


@dataclass(frozen=True)
class Destination:
    """Where a report goes, checked before the time that it takes to build."""

    page: Path
    figures: Path | None
    figure_format: str

    @classmethod
    def checked(
        cls,
        campaign: Campaign,
        output: str,
        page: Path | None,
        figures: Path | None,
        figure_format: str,
    ) -> "Destination":
        """With no `page`, it goes beside the store."""
        settings = campaign.settings
        if figure_format not in ("pdf", "png"):
            raise InputError(f"the figures' format must be 'pdf' or 'png', not {figure_format!r}")
        page = page or _beside_store(campaign, output)
        check_destination(page, settings, page=True)
        if str(page) != "-" and (page.is_file() or not page.exists()):
            _check_folder(page.resolve().parent)
        if figures:
            _check_folder(figures)
        return cls(page, figures, figure_format)

    def write(self, html: str, figures: Sequence[CaptionedFigure]) -> None:
        deliver(printable(html), self.page)
        if self.figures:
            self.figures.mkdir(parents=True, exist_ok=True)
            for drawn in figures:
                path = self.figures / f"{drawn.name}.{self.figure_format}"
                write_atomically(path, render(drawn.figure, self.figure_format), sole_writer=False)


def _beside_store(campaign: Campaign, output: str) -> Path:
    """The page of an output other than the one that the campaign ran for has its name too."""
    store, setups = campaign.settings.store, campaign.ledger.setups
    if setups and Settings.from_json(setups[-1].settings).response.output != output:
        return store.with_name(f"{store.stem}-{file_stem(output)}.html")
    return store.with_suffix(".html")


def _check_folder(folder: Path) -> None:
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest}: this is a file, where the report needs a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{nearest}: cannot write in this folder; choose another for the report")
