"""Whatever the runs are like, a fit gives finite answers and every goal gives a batch."""

from functools import partial

import numpy as np
import pytest

from campaign.outputs import Emulator, Recipe
from campaign.planning import Planner
from campaign.questions import Map, Optimum, Threshold
from campaign.space import Space

KINDS = {
    "constant": lambda x, rng: 0 * x + 3,
    "all but one zero": lambda x, rng: 1.0 * (x == x.max()),
    "coin": lambda x, rng: 1.0 * (rng.random(len(x)) < 0.5),
    "clean step": lambda x, rng: 1.0 * (x > 0.5),
    "three levels": lambda x, rng: np.floor(3 * x) - 1,
    "floor and ceiling": lambda x, rng: np.clip(rng.normal(4 * x - 1.5, 0.2), 0, 1),
    "rare counts": lambda x, rng: 1.0 * rng.poisson(0.3 * x),
    "heavy tail": lambda x, rng: np.exp(rng.normal(8 * x, 2)),
    "huge": lambda x, rng: 1e30 * (x > 0.3) * rng.gamma(2, 1, len(x)),
    "tiny": lambda x, rng: 1e-30 * ((x > 0.6) + rng.normal(0, 0.01, len(x))),
    "far from zero": lambda x, rng: 1e9 + (x > 0.5) + rng.normal(0, 0.01, len(x)),
    "failure code": lambda x, rng: np.where(rng.random(len(x)) < 0.1, -9999, x),
    "exact line": lambda x, rng: x,
}


def check(kind, sites, inputs, replicates, seed=0):
    rng, space, none = np.random.default_rng(seed), Space.unit_cube(inputs), np.empty((0, inputs))
    X = np.tile(rng.random((sites, inputs)), (replicates, 1))
    y, at = KINDS[kind](X[:, 0], rng), rng.random((20, inputs))
    planner = Planner(Emulator(Recipe(space)))
    planner.tell(X, {"y": y})
    model = planner.question.model
    mean, variance, noise = model.predict(at)
    low, high = model.distribution(at).quantiles([0.025, 0.975])
    assert np.isfinite([mean, low, high]).all()
    assert (low <= high).all()
    assert min(variance.min(), noise.min(), model.error) >= 0
    for aim in (Map, partial(Threshold, value=y.mean()), partial(Optimum, maximize=False)):
        aimed = Planner(planner.emulator, aim)
        assert space.allows(aimed.ask(4, seed, none).points).all()
        assert aimed.question.error >= 0


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_few_sites(kind):
    check(kind, sites=3, inputs=1, replicates=2)
    check(kind, sites=26, inputs=2, replicates=1)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_an_optimum_on_a_floor_whose_height_is_certain():
    check("huge", sites=60, inputs=1, replicates=3)


@pytest.mark.long
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(2, 3, 1), (12, 30, 2), (60, 1, 3), (50, 12, 2)])
def test_other_shapes(kind, shape):
    check(kind, *shape)
