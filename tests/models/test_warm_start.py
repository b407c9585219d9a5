import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from campaign import HetGP
from campaign.gp import Kernel
from campaign.models import surrogate_of

RNG = np.random.default_rng(3)
X, NEW = RNG.random((330, 2)), RNG.random((200, 2))
Y = np.sin(14 * X[:, 0]) * np.cos(9 * X[:, 1]) + (0.03 + 0.2 * X[:, 0]) * RNG.normal(size=330)


@pytest.fixture(scope="module")
def earlier():
    return HetGP.fit(X[:306], Y[:306])


@pytest.fixture(scope="module")
def cold():
    return HetGP.fit(X, Y).predict(NEW)


def assert_close(p, expected):
    np.testing.assert_allclose(p.mean, expected.mean, atol=0.03)
    np.testing.assert_allclose(p.noise, expected.noise, rtol=0.25)


def test_a_warm_start_reaches_the_same_fit_with_less_work(earlier, monkeypatch):
    work, contract = [], Kernel.contract

    def counted(self, sites, *rest):
        work[-1] += len(sites) ** 3
        return contract(self, sites, *rest)

    monkeypatch.setattr(Kernel, "contract", counted)
    predictions = []
    for start in (earlier, None):
        work.append(0)
        predictions.append(HetGP.fit(X, Y, start=start).predict(NEW))
    assert_close(*predictions)
    assert work[0] < work[1]


def test_a_model_and_its_arrays_are_the_same_start(earlier):
    arrays = {name: values.copy() for name, values in surrogate_of(earlier).warm_start.items()}
    p = HetGP.fit(X, Y, start=arrays).predict(NEW)
    np.testing.assert_array_equal(p, HetGP.fit(X, Y, start=earlier).predict(NEW))


def test_a_chain_of_refits_from_twenty_sites_ends_where_a_fresh_fit_does(cold):
    model = None
    for n in range(20, 331, 31):
        model = HetGP.fit(X[:n], Y[:n], start=model)
    assert_close(model.predict(NEW), cold)


def test_a_start_lapses_as_the_runs_grow_however_often_it_is_renewed(cold):
    model = HetGP.fit(X[:210], Y[:210])
    model = HetGP.fit(X[:306], Y[:306], start=model)
    np.testing.assert_array_equal(HetGP.fit(X, Y, start=model).predict(NEW), cold)


@pytest.mark.parametrize(
    "other",
    [
        (X, np.random.default_rng(0).normal(size=330) * Y.std(), "matern52"),
        (X, 1e-6 * X[:, 0], "matern52"),
        (X, Y, "gaussian"),
        (X[:, :1], Y, "matern52"),
    ],
    ids=["all noise", "another response", "another kernel", "other inputs"],
)
def test_an_unsuitable_start_is_ignored(other, cold):
    np.testing.assert_array_equal(HetGP.fit(X, Y, start=HetGP.fit(*other)).predict(NEW), cold)


def test_auto_keeps_its_own_choice_but_not_one_that_was_imposed(earlier):
    chosen = HetGP.fit(X[:306], Y[:306], "auto", start=earlier)
    assert (earlier.kernel, chosen.kernel) == ("matern52", "gaussian")
    warm, named = (HetGP.fit(X, Y, kernel, start=chosen) for kernel in ("auto", "gaussian"))
    np.testing.assert_array_equal(warm.predict(NEW), named.predict(NEW))


@pytest.mark.filterwarnings("error")
@settings(max_examples=15)
@given(data=st.data())
def test_a_damaged_start_does_no_harm(earlier, cold, data):
    arrays = {name: values.copy() for name, values in surrogate_of(earlier).warm_start.items()}
    name = data.draw(st.sampled_from(sorted(arrays)))
    damage = data.draw(st.sampled_from(["drop", "cut", "text", np.nan, np.inf, 1e99, -1e99, 0, 30]))
    if damage == "drop":
        del arrays[name]
    elif damage in ("cut", "text"):
        arrays[name] = arrays[name][:-1] if damage == "cut" else "text"
    else:
        arrays[name].flat[data.draw(st.integers(-2, 1))] = damage
    assert_close(HetGP.fit(X, Y, start=arrays).predict(NEW), cold)
