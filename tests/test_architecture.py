"""The promises of campaign/README.md."""

import ast
import graphlib
import importlib
import re
import subprocess
import sys
from collections import Counter, defaultdict

import pytest

import campaign
from tests.support import ROOT

PACKAGE = ROOT / "campaign"


SOURCES = {
    path: ast.parse(path.read_text())
    for path in PACKAGE.rglob("*.py")
    if "_examples" not in path.parts
}


def package_of(path):
    return path.relative_to(PACKAGE).parts[0] if path.parent != PACKAGE else ""


def module_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


def imported(path):
    """Each module that a file imports, with the names that it takes from it."""
    for node in ast.walk(SOURCES[path]):
        if isinstance(node, ast.Import):
            yield from ((alias.name, []) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module, [alias.name for alias in node.names]


def imports(path):
    return [module for module, _ in imported(path)]


def test_each_package_imports_only_those_below_it():
    table = (PACKAGE / "README.md").read_text().partition("## ")[0]
    rows = [re.findall(r"`(\w+)`", row) for row in re.findall(r"^\| (`.*?) \|", table, re.M)]
    level = {name: number for number, row in enumerate(rows) for name in row}
    assert set(level) == {p.parent.name for p in PACKAGE.glob("*/__init__.py")}
    for path in filter(package_of, SOURCES):
        own = package_of(path)
        used = {m.split(".")[1] for m in imports(path) if m.startswith("campaign.")} - {own}
        assert all(level[other] > level[own] for other in used), path


def test_a_package_uses_only_the_interface_of_another():
    for path in SOURCES:
        for module, names in imported(path):
            top, package, *inner = [*module.split("."), ""]
            if top != "campaign" or package in ("", package_of(path)):
                continue
            if package.startswith("_"):
                assert not package_of(path), (path, module)
                continue
            assert inner == [""], (path, module)
            assert set(names) <= set(importlib.import_module(module).__all__), (path, module)


def test_no_package_reads_a_private_attribute_that_it_does_not_define():
    defined, read = defaultdict(set), []
    for path, tree in SOURCES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef):
                defined[package_of(path)].add(node.name)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                defined[package_of(path)].add(node.id)
            elif isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr):
                if ast.unparse(node.value) == "self":
                    defined[package_of(path)].add(node.attr)
                else:
                    read.append((path, node.attr))
    standard = {"_replace", "_asdict", "_exit"}  # of named tuples and of os
    assert read
    assert [(p, a) for p, a in read if a not in defined[package_of(p)] | standard] == []


def test_no_module_imports_itself_by_way_of_others():
    graph = {module_of(path): set(imports(path)) for path in SOURCES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) >= len(graph)


def test_a_class_name_means_one_thing():
    names = Counter(
        node.name
        for tree in SOURCES.values()
        for node in tree.body
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_a_worker_rank_loads_neither_scipy_nor_hdf5():
    program = "import sys, campaign.cli._running, campaign.workers; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "campaign.workers._worker" in loaded
    assert not {"scipy", "h5py", "netCDF4", "matplotlib"} & set(loaded)


def test_status_and_export_start_without_scipy():
    program = "import sys, campaign.slurm, campaign.state, campaign.tables; print(*sys.modules)"
    assert (
        "scipy" not in subprocess.check_output([sys.executable, "-c", program], text=True).split()
    )


@pytest.mark.parametrize(
    ("library", "allowed"),
    [
        ("h5py", ["simulator/_dataset_host.py", "store/_format.py", "tables/_draws.py"]),
        ("netCDF4", ["simulator/_dataset_host.py"]),
        ("mpi4py", ["workers/_mpi.py"]),
        ("smeltsim", []),
    ],
)
def test_only_these_modules_know_each_library(library, allowed):
    users = [p for p in SOURCES if library in {m.split(".")[0] for m in imports(p)}]
    assert sorted(users) == [PACKAGE / path for path in allowed]


def test_the_public_names_are_those_that_were_released():
    assert set(dir(campaign)) == {
        *("HetGP", "Prediction", "propose_batch", "Batch", "load", "Study", "run"),
        *("CampaignError", "InputError"),
    }
    assert all(getattr(campaign, name).__doc__ for name in campaign.__all__)
