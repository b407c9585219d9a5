"""Our fit and hetGPy's, each with its default settings, timed in CPU seconds on one thread."""

import numpy as np
from hetgpy import hetGP
from threadpoolctl import threadpool_limits

from benchmarks.common import quietly, timed
from benchmarks.problems import Data
from campaign import HetGP

Result = dict[str, float]
PEER_KERNELS = {"gaussian": "Gaussian", "matern52": "Matern5_2", "matern32": "Matern3_2"}


def ours(data: Data, kernel: str = "matern52") -> Result:
    with threadpool_limits(1):
        model, seconds = timed(HetGP.fit, data.X, data.y, kernel)
        p = model.predict(data.X_test)
    return {**data.assess(p.mean, p.variance + p.noise), "seconds": seconds}


def peer(data: Data, kernel: str = "matern52") -> Result:
    with threadpool_limits(1), quietly():
        model = hetGP()
        _, seconds = timed(model.mle, data.X, data.y, covtype=PEER_KERNELS[kernel])
        # It forms the covariance of all the points that it is given.
        parts = [model.predict(X) for X in np.array_split(data.X_test, 20)]
    mean = np.concatenate([p["mean"] for p in parts])
    variance = np.concatenate([p["sd2"] + p["nugs"] for p in parts])
    return {**data.assess(mean, variance), "seconds": seconds}
