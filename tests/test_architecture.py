"""The promises of docs/architecture.md."""

import ast
import re

import pytest

import campaign
from tests.support import ROOT

PACKAGE = ROOT / "campaign"


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


def test_each_package_imports_only_those_below_it():
    table = (ROOT / "docs" / "architecture.md").read_text().partition("## ")[0]
    rows = [re.findall(r"`(\w+)`", row) for row in re.findall(r"^\| (`.*?) \|", table, re.M)]
    level = {name: number for number, row in enumerate(rows) for name in row}
    assert set(level) == {p.parent.name for p in PACKAGE.glob("*/__init__.py")} - {
        "gest",
        "problems",
    }
    for name, number in level.items():
        for path in (PACKAGE / name).rglob("*.py"):
            used = {m.split(".")[1] for m in imports(path) if m.startswith("campaign.")} - {name}
            assert all(level.get(other, len(rows)) > number for other in used), path


@pytest.mark.parametrize(
    ("library", "allowed"),
    [("h5py", ["store/_format.py"]), ("mpi4py", ["execution/_mpi.py"]), ("smeltsim", [])],
)
def test_one_module_knows_each_library(library, allowed):
    users = [p for p in PACKAGE.rglob("*.py") if library in {m.split(".")[0] for m in imports(p)}]
    assert users == [PACKAGE / path for path in allowed]


def test_the_public_names_are_those_that_were_released():
    assert set(dir(campaign)) == {
        *("HetGP", "Prediction", "propose_batch", "Batch", "load", "Study"),
        *("CampaignError", "InputError"),
    }
    assert all(getattr(campaign, name).__doc__ for name in campaign.__all__)


def test_links_in_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.M)
                slugs = [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]
                assert anchor in slugs, (page.name, target, anchor)
