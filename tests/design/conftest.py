import numpy as np
import pytest

from campaign import HetGP
from campaign.design._space_filling import maximin_lhs
from campaign.problems._toys import moments_2d


@pytest.fixture(scope="session")
def model():
    """A fit to the 2-d toy."""
    X = np.repeat(maximin_lhs(120, 2, seed=1), 2, axis=0)
    return HetGP.fit(X, np.random.default_rng(1).normal(*moments_2d(X)))
