import numpy as np
import pytest

from campaign.design._lookahead import next_run, replicates_lacking
from campaign.design._region import Region
from campaign.design._screen import Screen, pool_of
from campaign.surrogate._imspe import criterion_of


def test_ideal_replicates_agree_with_the_dense_formula(model):
    X, a, theta = model.sites, model.replicates, model.lengthscales
    r = model.predict(X).noise / model._scale
    inverse = np.linalg.inv(model._kernel.matrix(X, X, theta) + np.diag(r / a))
    ideal = np.sqrt(r * np.diag(inverse @ model._kernel.product_matrix(X, X, theta) @ inverse))
    lacking = np.maximum(a.sum() * ideal / ideal.sum() - a, 0)
    assert lacking.max() > 2
    assert replicates_lacking(model) == pytest.approx(lacking, abs=0.501)


def test_a_longer_horizon_replicates_more(model):
    criterion, region = criterion_of(model), Region(model.sites, None, None)

    def replicates(horizon):
        made, count = criterion.runs(np.empty((0, 2))), 0
        for _ in range(25):
            fresh = Screen.of(criterion, pool_of(criterion), made)
            known = Screen.of(criterion, criterion.points(model.sites), made)
            run = next_run(fresh, known, region, horizon)
            made, count = criterion.extend(made, run), count + (run.Z in model.sites)
        return count

    assert replicates(4) > replicates(0)
