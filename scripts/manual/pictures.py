"""The pictures of the running example: those that its pages draw, and the top of its report."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from scripts.manual import ROOT

_IMAGES = ROOT / "docs" / "images"
_QUIET = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --hide-scrollbars"
)


def drawn(text: str, folder: Path) -> dict[str, Path]:
    """A page that shows images/outbreak/NAME must draw a file NAME. This finds each one."""
    found = {path.name: path for path in folder.rglob("*.png")}
    wanted = re.findall(r"\(images/outbreak/(.+?)\)", text)
    if missing := sorted({*wanted} - {*found}):
        raise RuntimeError(f"the page shows {missing}, but draws only {sorted(found)}")
    return {name: found[name] for name in wanted}


def keep_pictures(text: str, folder: Path) -> None:
    (_IMAGES / "outbreak").mkdir(exist_ok=True)
    for name, path in drawn(text, folder).items():
        shutil.copyfile(path, _IMAGES / "outbreak" / name)
    if "(images/report.png)" in text:
        _photograph(folder / "outbreak.html", _IMAGES / "report.png")


def _photograph(page: Path, picture: Path) -> None:
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        raise RuntimeError("the picture of the report needs chromium on PATH")
    as_root = ["--no-sandbox"] if os.geteuid() == 0 else []  # or else it refuses to start
    with tempfile.TemporaryDirectory() as profile:
        options = [
            f"--user-data-dir={profile}",
            "--window-size=1200,900",
            f"--screenshot={picture}",
        ]
        command = [browser, *_QUIET.split(), *as_root, *options, page.as_uri()]
        subprocess.run(command, check=True, capture_output=True, timeout=120)
