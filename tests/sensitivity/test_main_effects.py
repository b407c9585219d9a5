import numpy as np
import pytest

from campaign.sensitivity._distribution import Distribution, Uniform
from campaign.sensitivity._main_effects import sampled_effects, strides


def test_only_smooth_effects_are_filled_in_by_a_spline():
    """The spike lies between the nodes of every coarser grid."""

    def f(X):
        return np.sin(2 * X[:, 0]) * X[:, 3] + (X[:, 1] > 0.4) + (np.abs(X[:, 2] - 25 / 48) < 0.01)

    inputs = Distribution((Uniform(),) * 4)
    steps = strides(f, inputs, 1e-3)
    assert steps == [6, 1, 1, 6]
    quick, full = (sampled_effects(f, inputs, 256, n, positive=False) for n in (steps, [1] * 4))
    assert np.array(quick) == pytest.approx(np.array(full), abs=1e-3)
