"""What the benchmarks share: tables, timing, caches and options."""

import contextlib
import io
import itertools
import json
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import click
import numpy as np

from campaign.common import Floats

T = TypeVar("T")
ROOT = Path(__file__).parents[1]
CONFIGS = ROOT / "configs"

data_option = partial(
    click.option, "--data", type=click.Path(exists=True, file_okay=False, path_type=Path)
)


def print_table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """As Markdown, with floats to three significant figures."""
    names = list(header)
    print()
    for row in itertools.chain([names, ["---"] * len(names)], rows):
        cells = [f"{cell:#.3g}" if isinstance(cell, float) else str(cell) for cell in row]
        print(f"| {' | '.join(cells)} |", flush=True)


def timed(work: Callable[..., T], *args: Any, **options: Any) -> tuple[T, float]:
    """The result of a call, and its CPU seconds."""
    began = time.process_time()
    return work(*args, **options), time.process_time() - began


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Hides what a rival prints and warns."""
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        yield


def kept_runs(name: str, make: Callable[[], Floats]) -> Floats:
    """Runs that take minutes are made once, and kept on disk."""
    if not (path := ROOT / "results" / "cliffs" / f"{name}.npy").exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, make())
    return np.asarray(np.load(path))


def kept_result(folder: Path | None, name: str, make: Callable[[], Any]) -> Any:
    """A result that is kept as JSON, if there is a folder to keep it in."""
    if folder is None:
        return make()
    if not (path := folder / f"{name}.json").exists():
        folder.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(make()))
    return json.loads(path.read_text())
