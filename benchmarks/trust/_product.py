"""The product, through commands and names that every release has."""

import contextlib
import csv
import io
import logging
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import yaml

import campaign
from benchmarks.trust._inputs import Floats, Space
from campaign.cli import main


class Product:
    """One study, in an empty folder."""

    def __init__(self, folder: Path, space: Space, settings: dict[str, Any]) -> None:
        self._space, self._config, self._table = space, folder / "study.yaml", folder / "runs.csv"
        whole = space.config()
        parameters = whole["parameters"] | settings.get("parameters", {})
        whole |= settings | {"parameters": parameters}
        self._config.write_text(yaml.safe_dump(whole, sort_keys=False))

    def add(self, points: Floats, seeds: Sequence[int], y: Floats, **more: Floats) -> None:
        """Imports runs, with any `more` inputs. Those whose output is NaN failed."""
        inputs = self._space.natural(points) | more
        columns = {name: x.tolist() for name, x in inputs.items()} | {
            "seed": seeds,
            "status": np.where(np.isnan(y), "failed", "done").tolist(),
            "y": ["" if np.isnan(value) else value for value in y.tolist()],
        }
        with self._table.open("w", newline="") as file:
            csv.writer(file).writerows([list(columns), *zip(*columns.values(), strict=True)])
        command("import", self._config, self._table, "--decimal", "point")

    def suggest(self) -> list[dict[str, str]]:
        command("suggest", self._config, "-o", path := self._table.with_name("next.csv"))
        return list(csv.DictReader(path.read_text().splitlines()))

    def load(self) -> Any:
        return campaign.load(self._config)


def command(*words: object) -> None:
    """Runs `smeltcampaign` in this process, and raises what it said if it fails."""
    said, logger = io.StringIO(), logging.getLogger("campaign")
    with (
        mock.patch.object(sys, "argv", ["smeltcampaign", *map(str, words)]),
        mock.patch.object(logger, "handlers", []),
        mock.patch.object(logger, "level", logger.level),
        contextlib.redirect_stdout(said),
        contextlib.redirect_stderr(said),
    ):
        try:
            main()
        except SystemExit as stop:
            if stop.code:
                raise RuntimeError(f"{words[0]}: {said.getvalue().strip()[-400:]}") from None
