"""The surrogates to beat. Each predicts the mean at `test` from runs `y` at `X` in the cube."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from benchmarks.trust._inputs import Floats

_LENGTH_CENTRE, _LENGTH_VARIANCE = 1.5, 3.0  # of the normal prior on each log lengthscale
_CONSTANT_VARIANCE = 10.0


def plain(X: Floats, y: Floats, test: Floats) -> Floats:
    """A Matern 5/2 process with constant noise, at the mode of its posterior."""
    z = (y - y.mean()) / (y.std() or 1)
    start = np.append(np.full(X.shape[1], 0.7), [0, -2])
    limits, options = [(-14, 8)] * len(start), {"maxiter": 60}
    logs = minimize(_loss, start, (X, z), "L-BFGS-B", jac=True, bounds=limits, options=options).x
    weights = np.linalg.solve(_with_noise(logs, _matern(logs, X, X)[0]), z)
    between = _matern(logs, test, X)[0] + _CONSTANT_VARIANCE
    return np.asarray(y.mean() + y.std() * between @ weights)


def _matern(logs: Floats, A: Floats, B: Floats) -> tuple[Floats, Floats]:
    """The covariance, and the factor that its derivatives in the log lengthscales share."""
    r = np.sqrt(5) * cdist(A / np.exp(logs[:-2]), B / np.exp(logs[:-2]))
    decay = np.exp(logs[-2] - r)
    return decay * (1 + r + r**2 / 3), decay * (1 + r) * 5 / 3


def _with_noise(logs: Floats, signal: Floats) -> Floats:
    return np.asarray(signal + _CONSTANT_VARIANCE + (np.exp(logs[-1]) + 1e-6) * np.eye(len(signal)))


def _loss(logs: Floats, X: Floats, z: Floats) -> tuple[float, Floats]:
    """`logs` are those of the lengthscales, the signal's variance and the noise's."""
    signal, shared = _matern(logs, X, X)
    factor = cho_factor(_with_noise(logs, signal))
    inverse, off = cho_solve(factor, np.eye(len(z))), logs[:-2] - _LENGTH_CENTRE
    weights = inverse @ z
    pull = (inverse - np.outer(weights, weights)) / 2
    S, M = X / np.exp(logs[:-2]), pull * shared
    lengths = 2 * (M.sum(axis=1) @ S**2 - (S * (M @ S)).sum(axis=0)) + off / _LENGTH_VARIANCE
    loss = z @ weights / 2 + np.log(factor[0].diagonal()).sum() + off @ off / _LENGTH_VARIANCE / 2
    return loss, np.append(lengths, [(pull * signal).sum(), np.exp(logs[-1]) * pull.trace()])


def botorch(X: Floats, y: Floats, test: Floats) -> Floats:
    """BoTorch's SingleTaskGP, with every default."""
    import torch
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from gpytorch.mlls import ExactMarginalLogLikelihood

    torch.manual_seed(0)
    model = SingleTaskGP(torch.tensor(X), torch.tensor(y[:, None]))
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    return np.array(model.posterior(torch.tensor(test)).mean.ravel().tolist())
