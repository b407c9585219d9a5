"""The judge's truths agree with known answers, and it fails a product that is wrong."""

import numpy as np
import pytest
from scipy import optimize, stats

from benchmarks.trust import _rivals
from benchmarks.trust._brute import greatest, sobol_indices
from benchmarks.trust._cache import updated
from benchmarks.trust._designs import Design
from benchmarks.trust._inputs import Input, Space
from benchmarks.trust._judge import hear, judge_study
from benchmarks.trust._questions import Claims
from benchmarks.trust._tables import print_studies
from benchmarks.trust._world import ODDS, World


def ishigami(points):
    a, b, c = np.pi * (2 * points[:, :3].T - 1)
    return np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2


def test_the_indices_and_the_optimum_of_ishigami():
    space, rng = Space([Input(name, 0, 1) for name in "abcd"]), np.random.default_rng(0)
    indices, _ = sobol_indices(ishigami, space, [0, 1, 2], rng)
    known = [[0.3139, 0.4424, 0, 0], [0.5576, 0.4424, 0.2437, 0]]
    np.testing.assert_allclose(indices, known, atol=0.003)
    assert greatest(ishigami, np.zeros(4), rng) == pytest.approx(8 + 0.1 * np.pi**4, abs=1e-5)


@pytest.mark.parametrize("noise", ["varying", "skewed", "heavy", "counts"])
@pytest.mark.parametrize("output", [kind for kind in ODDS["output"] if kind != "gaps"])
def test_true_means_and_chances_are_those_of_many_runs(noise, output):
    world, rng = World(5, noise=noise, output=output), np.random.default_rng(0)
    points = world.sample(8, rng)
    runs = world.fresh_runs(np.tile(points, (1000, 1)), rng).reshape(-1, 8)
    y, value = world.law.modelled(runs), np.median(runs)
    allowed = 4 * stats.sem(y) + 0.003 * world.spread
    assert (np.abs(y.mean(axis=0) - world.mean(points)) <= allowed).all()
    chances = world.law.above(*world.at(points), value)
    np.testing.assert_allclose((runs > value).mean(axis=0), chances, atol=0.06)


def test_shared_seeds_tie_sites_together_and_leave_the_noise_of_each_as_it_was():
    world, rng = World(5, noise="shared seeds", output="plain"), np.random.default_rng(0)
    points = world.sample(2, rng)[[0, 0]] + [[0], [1e-3]]
    y = world.runs(np.tile(points, (1000, 1)), np.arange(2000) // 2, rng).reshape(-1, 2)
    fresh = world.fresh_runs(np.tile(points[0], (4000, 1)), rng)
    assert np.corrcoef(y.T)[0, 1] > 0.3
    assert stats.ks_2samp(y[:, 0], fresh).pvalue > 0.001


class Oracle:
    """Errs by a tenth of the spread, and claims `sureness` times less than that."""

    def __init__(self, world, sureness):
        self.world, self.sureness = world, sureness

    def predict(self, inputs):
        rows = (dict(zip(inputs, row, strict=True)) for row in zip(*inputs.values(), strict=True))
        points = np.array([self.world.space.point(row) for row in rows])
        sd = np.full(len(points), self.world.spread / 10)
        mean = np.random.default_rng(0).normal(self.world.mean(points), sd)
        sd /= self.sureness
        low, high = stats.norm.interval(0.95, mean, sd)
        return {"mean": mean, "standard_error": sd, "low": low, "high": high}


@pytest.mark.parametrize(("sureness", "held", "far"), [(1, 0.95, 0), (5, 0.305, 0.24), (0.5, 1, 0)])
def test_intervals_that_are_too_narrow_or_too_wide_are_found_out(sureness, held, far):
    world = World(0, noise="none", output="log")
    answer = hear("predict", Design(world), Oracle(world, sureness))
    for score in answer["scores"].values():
        assert (score["held"], score["far"]) == pytest.approx((held, far), abs=0.03)
    assert answer["error"] == pytest.approx(world.spread / 10, rel=0.1)


def test_an_interval_that_is_not_a_number_misses():
    assert Claims("x", np.nan, np.nan, 1.0).score() == {"count": 1, "held": 0, "far": 1}


def test_an_exception_is_recorded():
    world = World(0)
    assert hear("threshold", Design(world), Oracle(world, 1))["raised"].startswith("AttributeError")


def test_the_plain_process_has_the_right_gradient():
    rng = np.random.default_rng(0)
    X, z, logs = rng.random((20, 3)), rng.normal(size=20), rng.normal(size=5)
    slopes = optimize.approx_fprime(logs, lambda p: _rivals._loss(p, X, z)[0], 1e-6)
    np.testing.assert_allclose(_rivals._loss(logs, X, z)[1], slopes, atol=1e-3)


def test_a_study_is_judged_once_and_printed(tmp_path, capsys):
    record = updated(tmp_path / "1.json", lambda old: judge_study(1, ["predict"], old))
    assert updated(tmp_path / "1.json", lambda old: judge_study(1, ["predict"], old)) == record
    print_studies([record], by_trait=True)
    assert "| one run | 1 |" in capsys.readouterr().out
