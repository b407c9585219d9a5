"""The rival: dgpsi's deep Gaussian process with a heteroskedastic likelihood (Ming et al. 2023)."""

import numpy as np

from benchmarks.common import timed
from campaign.common import Floats

_ITERATIONS = 200


def deep_gp_mean(X: Floats, y: Floats, at: Floats, seed: int) -> tuple[Floats, float]:
    """Its mean at some points, and the CPU seconds of its fit, with compilation left out."""
    import dgpsi

    def fit(iterations: int) -> object:
        d = X.shape[1]
        first = [dgpsi.kernel(length=np.ones(1), name="matern2.5") for _ in range(d)]
        second = [
            dgpsi.kernel(length=np.ones(1), name="matern2.5", scale_est=True, connect=np.arange(d))
            for _ in range(2)
        ]
        layers = dgpsi.combine(first, second, [dgpsi.Hetero()])
        model = dgpsi.dgp(X, ((y - y.mean()) / y.std())[:, None], layers)
        model.train(N=iterations, disable=True)
        return model.estimate()

    dgpsi.nb_seed(seed)
    fit(2)
    emulator, seconds = timed(lambda: dgpsi.emulator(fit(_ITERATIONS)))
    return y.mean() + y.std() * emulator.predict(at)[0].ravel(), seconds
