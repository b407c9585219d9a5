"""Grouping runs into sites, and the refusal of bad or too many."""

import resource

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from campaign import HetGP
from campaign.gp import MAX_SITES, group_sites
from campaign.gp._sites import _cgroup_limits

X, Y = [[0.1, 0.2], [0.5, 0.9], [1.0, 0.0]], [1.0, 2.0, 4.0]


@given(st.lists(st.tuples(st.sampled_from([0.0, -0.0, 0.3, 1.0]), st.integers(-9, 9)), min_size=1))
def test_sites_hold_the_statistics_of_their_runs_in_order_of_appearance(runs):
    groups = {}
    for x, y in runs:
        groups.setdefault(x, []).append(y / 10)
    data = group_sites([[x] for x, _ in runs], [y / 10 for _, y in runs])
    assert data.X[:, 0].tolist() == list(groups)
    for i, ys in enumerate(groups.values()):
        assert data.replicates[i] == len(ys)
        assert data.centre + data.spread * data.means[i] == pytest.approx(np.mean(ys))
        assert data.spread**2 * data.ss[i] == pytest.approx(len(ys) * np.var(ys))
        assert (data.ss[i] == 0) == (len(set(ys)) == 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"X": [0.1, 0.5, 1.0]}, r"X must have shape \(rows, inputs\)"),
        ({"X": [[0.1], [0.5, 0.9], [1.0]]}, "X must be a rectangular array"),
        ({"X": [[0.1], [0.5], [12.0]]}, r"X\[2, 0\] is 12, outside the unit cube"),
        ({"X": np.empty((0, 2)), "y": []}, "at least one run"),
        ({"y": [1.0, 2.0]}, r"y must have shape \(3,\)"),
        ({"y": [1.0, np.nan, 2.0]}, r"y\[1\] is nan"),
        ({"y": [1.0, 2j, 2.0]}, "real numbers"),
        ({"y": np.ma.masked_equal(Y, 2.0)}, "masked"),
        ({"y": [1.0, 1e200, 2.0]}, "rescale y"),
        ({"kernel": "Matern5_2"}, "one of gaussian, matern52, matern32, auto"),
        ({"start": 3}, "start must be a fitted HetGP"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        HetGP.fit(**{"X": X, "y": Y, **change})


def test_a_model_says_what_it_was_fitted_to():
    assert repr(HetGP.fit(X + X[:1], [*Y, 1.5])) == "<HetGP matern52: 4 runs at 3 sites, 2 inputs>"


def test_points_to_predict_need_a_column_per_input():
    with pytest.raises(ValueError, match=r"shape \(rows, 2\)"):
        HetGP.fit(X, Y).predict([[0.5]])


def test_too_many_sites_are_refused():
    x = np.linspace(0, 1, MAX_SITES + 1)
    with pytest.raises(ValueError, match="exceed the limit of 10,000"):
        HetGP.fit(x[:, None], x)


def test_sites_that_would_not_fit_in_memory_are_refused(monkeypatch):
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (500_000_000, resource.RLIM_INFINITY))
    x = np.linspace(0, 1, 5000)
    with pytest.raises(ValueError, match=r"5,000 unique sites need .* may use 0\.5 GB"):
        HetGP.fit(x[:, None], x)


@pytest.mark.parametrize(
    ("line", "files"),
    [
        ("0::/job/step", {"job/memory.max": "4096", "job/step/memory.max": "max"}),
        ("3:cpu:/other\n5:memory:/job", {"memory/job/memory.limit_in_bytes": "4096"}),
    ],
)
def test_a_limit_on_the_control_group_or_its_parents_is_found(tmp_path, line, files):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert list(_cgroup_limits(line, tmp_path)) == [4096]
