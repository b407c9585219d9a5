"""Refits the surrogate to resampled responses, in parallel.

Resampling rows would turn a lone run into identical replicates, and drive the noise to zero. So
every refit keeps the design, and only the responses are drawn afresh.
"""

import functools
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np
from scipy.linalg import eigh, solve_triangular
from threadpoolctl import threadpool_limits

from campaign._arrays import Floats
from campaign.analysis._validation import leave_sites_out, site_of_each
from campaign.surrogate._hetgp import HetGP

T = TypeVar("T")
Measure = Callable[[HetGP, np.random.Generator], T]
# Starting worker processes takes about this many seconds, so less work than that stays here.
_WORTH_SHARING = 4.0


def resample(model: HetGP, X: Floats, y: Floats, count: int, seed: int) -> list[Floats]:
    """`count` new (N,) responses for the runs that `model` was fitted to.

    Each is a mean drawn from the posterior, plus the standardised leave-one-site-out errors,
    resampled and scaled to the noise at each run.
    """
    errors = leave_sites_out(model, X, y).runs.standardised
    errors = (errors - errors.mean()) / (errors.std() or 1.0)
    site, root = site_of_each(model, X), _posterior_root(model)
    mean, noise_sd = model._mean(model.sites), np.sqrt(model._site_noise)
    return [
        (mean + root @ rng.standard_normal(len(mean)))[site]
        + noise_sd[site] * rng.choice(errors, len(errors))
        for rng in np.random.default_rng([seed, 0]).spawn(count)
    ]


def _posterior_root(model: HetGP) -> Floats:
    """R (n, n) with R R' = D - D K^-1 D, the covariance of the mean at the sites.

    D is the diagonal noise of the site averages, and K their covariance.
    """
    sd = np.sqrt(model._site_noise / model.replicates)
    half = solve_triangular(model._cholesky, np.diag(sd / np.sqrt(model._scale)), lower=True)
    values, vectors = eigh(half.T @ half, overwrite_a=True, driver="evd")
    return np.asarray(sd[:, None] * vectors * np.sqrt(np.clip(1 - values, 0, 1)))


def measure_refits(
    model: HetGP,
    X: Floats,
    y: Floats,
    measure: Measure[T],
    count: int,
    *,
    seed: int,
    workers: int | None,
) -> Iterator[T]:
    """Yields `measure` of each of `count` refits, in order and whatever the number of workers.

    joblib's workers never import the caller's script, which so needs no `__main__` guard.
    """
    if not count:
        return
    with threadpool_limits(1):
        responses = resample(model, X, y, count, seed)
    refit = functools.partial(_refit, X, model.kernel, model._state(), measure)
    first, *rest = zip(responses, np.random.default_rng([seed, 1]).spawn(count), strict=True)
    began = time.perf_counter()
    yield refit(*first)
    if workers is None and (time.perf_counter() - began) * len(rest) < _WORTH_SHARING:
        workers = 1

    import joblib

    workers = min(workers or count, joblib.cpu_count(), count)
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        yield from joblib.Parallel(workers, return_as="generator", max_nbytes=None)(
            joblib.delayed(refit)(*task) for task in rest
        )


def _refit(
    X: Floats,
    kernel: str,
    start: dict[str, Floats],
    measure: Measure[T],
    y: Floats,
    rng: np.random.Generator,
) -> T:
    with threadpool_limits(1):
        return measure(HetGP.fit(X, y, kernel, start=start), rng)
