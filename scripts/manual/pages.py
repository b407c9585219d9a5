"""Follows a page of the manual as a reader would, in a folder of its own.

What happens to a fenced block depends on its first line:

    ```console            Each line after `$ ` is run, and what it prints stands below it.
    ```console lines=8    The same, with only the first eight lines of each command shown.
    ```python             It is run as a script. An ```output block after it has what it prints.
    ```yaml title="x"     In any language: a part of the example's file x. It is not run.

Other blocks are not run. Lines of progress are left out of what is shown, since they depend on
the clock. A command may fail only if the page shows an error for it.
"""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from scripts.manual import ROOT

BLOCK = re.compile(r"^```(?P<language>\w+)(?P<options>.*)\n(?P<text>(?s:.*?))^```$", re.MULTILINE)
COMMAND = re.compile(r"^\$ (?P<command>(?:.*\\\n)*.+)\n(?P<shown>(?:(?!\$ ).*\n)*)", re.MULTILINE)
_OUTPUT = re.compile(r"\n\n```output\n(?P<shown>(?s:.*?))^```$", re.MULTILINE)
_PROGRESS = re.compile(r"^(?:\d{4}-\d\d-\d\d \d\d:\d\d:\d\d|\[\d[\d.dhms ]*\]) .*\n", re.MULTILINE)


@dataclass(frozen=True)
class Page:
    path: str
    example: str = "outbreak"
    finished: bool = False
    """Whether it takes the campaign of the first page as run."""

    @property
    def text(self) -> str:
        return (ROOT / self.path).read_text()


PAGES = (
    Page("docs/start.md"),
    Page("docs/wrapping.md"),
    Page("docs/study.md", finished=True),
    Page("docs/cluster.md", finished=True),
    Page("docs/questions.md", finished=True),
    Page("docs/decisions.md", finished=True),
    Page("docs/calibration.md"),
    Page("docs/cheap-runs.md"),
    Page("docs/python.md", finished=True),
    Page("docs/tables.md", finished=True),
    Page("examples/fortran/README.md", example="fortran"),
)


@dataclass(frozen=True)
class Step:
    """A command or a script, and the span of the page that shows what it prints."""

    source: str
    is_python: bool
    shown: str
    span: tuple[int, int]
    lines: int | None = None


def steps(text: str) -> list[Step]:
    found = []
    for block in BLOCK.finditer(text):
        limit = re.search(r"lines=(\d+)", block["options"])
        if block["language"] == "console":
            found += [
                Step(m["command"], False, m["shown"], m.span("shown"), limit and int(limit[1]))
                for m in COMMAND.finditer(text, *block.span("text"))
            ]
        elif block["language"] == "python" and "title=" not in block["options"]:
            output = _OUTPUT.match(text, block.end())
            shown, span = (output["shown"], output.span("shown")) if output else ("", (0, 0))
            found.append(Step(block["text"], True, shown, span))
    return found


class Reader:
    """Gives each page a folder under `home`, with the example's files in it."""

    def __init__(self, home: Path) -> None:
        self._home = home.resolve()

    def folder(self, page: Page) -> Path:
        return self._home / Path(page.path).stem / page.example

    def follow(
        self, page: Page, wanted: Callable[[Step], bool] = lambda step: True
    ) -> list[tuple[Step, str]]:
        """Each step, and what it prints today."""
        folder = self.folder(page)
        shutil.copytree(ROOT / "examples" / page.example, folder, dirs_exist_ok=True)
        if page.finished:
            shutil.copytree(self.finished(), folder, dirs_exist_ok=True)
        return [(step, _printed(step, folder)) for step in steps(page.text) if wanted(step)]

    def finished(self) -> Path:
        """A folder in which the campaign of the first page has been run."""
        folder = self._home / "finished"
        if not folder.exists():
            shutil.copytree(ROOT / "examples" / "outbreak", folder)
            _printed(Step("smeltcampaign run outbreak.yaml", False, "", (0, 0)), folder)
        return folder


def _printed(step: Step, folder: Path) -> str:
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    result = subprocess.run(
        [sys.executable if step.is_python else "sh", "-c", step.source],
        cwd=folder,
        env={**os.environ, "PATH": path, "MPLBACKEND": "agg", "PYTHONUNBUFFERED": "1"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        check=False,
    )
    if bool(result.returncode) != bool(re.search(r"^Error:", step.shown, re.MULTILINE)):
        raise RuntimeError(f"{step.source}\nexited with {result.returncode}:\n{result.stdout}")
    text = _PROGRESS.sub("", result.stdout).replace(str(folder.parent), "/home/you")
    lines = [line.rstrip() for line in text.replace(sys.prefix, "/home/you/env").splitlines()]
    if step.lines and len(lines) > step.lines:
        lines[step.lines :] = ["..."]
    return "".join(f"{line}\n" for line in lines)


def rewritten(text: str, printed: list[tuple[Step, str]]) -> str:
    for step, output in reversed(printed):
        if (span := step.span) != (0, 0):
            text = text[: span[0]] + output + text[span[1] :]
    return text
