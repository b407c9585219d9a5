import numpy as np
import pytest

from tests.analysis.stores import make_store


@pytest.fixture(scope="session")
def config(tmp_path_factory):
    """An unfinished campaign with failures, zeros, a tie, and log and integer inputs."""

    def simulate(rng, rate, size, flow, idle, **_):
        if rng.random() < 0.05:
            return None
        log_y = -100 * rate + 0.1 * np.log(flow) + 0.05 * size + rng.normal(0, 0.02 + 0.1 * idle)
        return np.exp(log_y) if log_y > -2.6 else 0.0

    parameters = {
        "rate": {"range": [0.005, 0.03], "default": 0.015, "label": "death rate"},
        "size": {"range": [1, 6], "type": "integer", "default": 3},
        "flow": {"range": [0.01, 100], "scale": "log"},
        "idle": {"range": [0, 1]},
        "twice": {"expression": "2 * rate"},
    }
    return make_store(
        tmp_path_factory.mktemp("study"),
        parameters,
        simulate,
        batches=3,
        pending=2,
        description="A re-implementation, <not> the original.",
        response={"output": "y", "transform": "log"},
    )
