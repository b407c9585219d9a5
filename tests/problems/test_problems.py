import json

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, map_coordinates
from scipy.stats import multivariate_normal

from campaign import InputError
from campaign.problems import assemble_to_order, ocean_oxygen, toy1d, toy2d
from campaign.problems._assemble import profits
from campaign.problems._ocean import concentrations, read_grids
from tests.support import ROOT

GRIDS = ("gridu.txt", "gridv.txt", "oxygengrid.txt")


@pytest.fixture
def still_ocean(tmp_path):
    """No current, and oxygen that rises to the east."""
    for name, row in zip(GRIDS, (np.zeros(37), np.zeros(37), np.arange(37.0)), strict=True):
        np.savetxt(tmp_path / name, np.tile(row, (19, 1)))
    return tmp_path


@pytest.mark.parametrize(
    ("toy", "x", "mean", "variance"),
    [
        (toy1d, [0.25], 0.25 * np.sin(-1), 2.1**2),
        (toy1d, [0.75], 6.25 * np.sin(5), 0.1**2),
        (toy2d, [0.8, 0.7], 14 / np.e**0.5, multivariate_normal([0.7] * 2, 0.02).pdf([0.8, 0.7])),
    ],
)
def test_toys_have_the_papers_mean_and_variance(toy, x, mean, variance):
    y = np.array([toy(*x, seed=seed) for seed in range(2000)])
    assert y.mean() == pytest.approx(mean, abs=4 * np.sqrt(variance / 2000))
    assert y.var() == pytest.approx(variance, rel=0.12)
    assert toy(*x, seed=7) == y[7]


def test_stock_that_never_sells_only_costs():
    assert assemble_to_order(3, 1, 4, 1, 5, 0, 2, 6, seed=1) == pytest.approx(-2 * 22)


def test_ample_stock_matches_queueing_theory():
    """Only {3, 5, 6} sells, and never runs out: each machine is then an M/G/1 queue."""
    rate = 1.2
    load = rate * np.array([0.25, 0.25, 0.08])
    being_made = (load + load**2 * (1 + 0.15**2) / (2 * (1 - load))).sum()
    profit = assemble_to_order(0, 0, 15, 0, 15, 15, 0, 0, seed=1, repeats=600)
    assert profit == pytest.approx(rate * (3 + 5 + 6) - 2 * (45 - being_made), abs=0.4)


def test_assemble_to_order_follows_the_published_runs(shared_data):
    table = np.loadtxt(shared_data / "ato" / "ato_test.csv", delimiter=",", skiprows=1)[:1000]
    theirs, stocks = table[:, 8].reshape(100, 10), table[::10, :8].astype(int)
    ours = profits(np.repeat(stocks, 30, axis=0), np.random.default_rng(1)).reshape(100, 30)
    assert np.corrcoef(ours.mean(axis=1), theirs.mean(axis=1))[0, 1] > 0.995
    assert theirs.mean() - ours.mean() == pytest.approx(1.1, abs=0.6)
    ratio = ours.var(axis=1, ddof=1).mean() / theirs.var(axis=1, ddof=1).mean()
    assert ratio == pytest.approx(20, rel=0.25)


@pytest.mark.parametrize("stock", [-1, 2.5, 10**9, "3"])
def test_a_stock_must_be_a_count(stock):
    with pytest.raises(InputError, match="b2 must be a whole number"):
        assemble_to_order(1, stock, 1, 1, 1, 1, 1, 1, seed=1)


def test_ocean_agrees_with_a_deterministic_solution_on_the_real_grids(shared_data):
    """Iterates c(x) = decay E c(x - velocity dt + noise) on a mesh, with oxygen outside the box."""
    grids, kx, ky, fine, rim = read_grids(shared_data / "ocean"), 900, 500, 3, 16
    degrees = np.array([29 / 18, 45 / 36]) / fine
    metres = degrees * 111e3 * [1, np.cos(np.radians(17.5))]
    mesh = np.mgrid[: 18 * fine + 2 * rim, : 36 * fine + 2 * rim]
    cells = (mesh - rim) // fine
    inside = (cells >= 0).all(axis=0) & (cells[0] < 18) & (cells[1] < 36)
    u, v, oxygen = (grid[cells[0].clip(0, 18), cells[1].clip(0, 36)] for grid in grids)
    upstream = mesh - np.array([v, u]) * 1e7 / metres[:, None, None]
    c = oxygen
    for _ in range(700):
        spread = gaussian_filter(c, np.sqrt(2e7 * np.array([ky, kx])) / metres)
        c = np.where(inside, np.exp(-1e-4) * map_coordinates(spread, upstream, order=1), oxygen)
    for row, column in [(5, 10), (27, 54), (48, 30), (20, 100)]:
        latitude, longitude = (np.array([row, column]) + 0.5) * degrees + [-32, -34]
        inputs = np.tile([longitude, latitude, kx, ky], (400, 1))
        traced = concentrations(inputs, grids, np.random.default_rng(0)).mean()
        assert traced == pytest.approx(c[rim + row, rim + column], abs=1.5)


def test_particles_take_the_oxygen_of_the_nearest_edge(still_ocean):
    west, east = (
        np.median([ocean_oxygen(x, -17, 1000, 100, seed=s, grids=still_ocean) for s in range(5)])
        for x in (-34, 11)
    )
    assert west < 2
    assert east > 33


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "gridv.txt: No such file.*FK_Simulator"),
        ("", "gridv.txt: .rows, columns. must be"),
        ("1 2\n3 4", r"must be \(19, 37\), not \(2, 2\)"),
        ("<html>", "gridv.txt: not a table of numbers"),
        (("0 " * 36 + "nan\n") * 19, "row 1, column 37 is not finite"),
    ],
    ids=["missing", "empty", "small", "a web page", "nan"],
)
def test_a_bad_grid_is_named(still_ocean, text, message):
    (still_ocean / "gridv.txt").unlink()
    if text is not None:
        (still_ocean / "gridv.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        ocean_oxygen(0, -10, 500, 500, seed=1, grids=still_ocean)


def test_a_place_outside_the_box_is_refused(still_ocean):
    with pytest.raises(InputError, match="latitude must be from -32 to -3, not 10"):
        ocean_oxygen(0, 10, 500, 500, seed=1, grids=still_ocean)


@pytest.mark.parametrize(
    ("name", "output"), [("toy1d", "y"), ("toy2d", "y"), ("ato", "profit"), ("ocean", "oxygen")]
)
def test_each_configuration_runs_its_simulator(cli, still_ocean, name, output):
    grids = ["--set", f"simulator.options.grids={still_ocean}"] if name == "ocean" else []
    done = cli("simulate", ROOT / "configs" / f"{name}.yaml", "--json", *grids, cwd=still_ocean)
    assert done.returncode == 0, done.stderr
    assert np.isfinite(json.loads(done.stdout)["outputs"][output])
