import numpy as np
import pytest

from campaign.design._lookahead import next_run, replicates_lacking
from campaign.design._region import Region
from campaign.design._search import spread_candidates
from campaign.models import surrogate_of
from campaign.space import Space


def test_ideal_replicates_agree_with_the_dense_formula(model):
    X, a, theta, inner = model.sites, model.replicates, model.lengthscales, surrogate_of(model)
    r, kernel = model.predict(X).noise / inner.hetgp.scale, inner.hetgp.process.covariance.kernel
    inverse = np.linalg.inv(kernel.matrix(X, X, theta) + np.diag(r / a))
    ideal = np.sqrt(r * np.diag(inverse @ kernel.product_matrix(X, X, theta) @ inverse))
    lacking = np.maximum(a.sum() * ideal / ideal.sum() - a, 0)
    assert lacking.max() > 2
    assert replicates_lacking(inner.criterion().screen(X), a) == pytest.approx(lacking, abs=0.501)


def test_a_longer_horizon_replicates_more(model):
    region, sites = Region(Space.unit_cube(2), model.sites), set(map(tuple, model.sites))

    def replicates(horizon):
        criterion, count = surrogate_of(model).criterion(), 0
        for _ in range(25):
            fresh = criterion.screen(spread_candidates(Space.unit_cube(2), seed=1))
            run = next_run(fresh, criterion.screen(model.sites), region, horizon)
            criterion, count = criterion.given(run), count + (tuple(run[0]) in sites)
        return count

    assert replicates(4) > replicates(0)
