"""Refits the surrogate to resampled responses, in parallel, and turns refits into intervals."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from campaign._arrays import Floats
from campaign.analysis._validation import LEVEL, leave_sites_out
from campaign.surrogate._hetgp import HetGP

T = TypeVar("T")
# Starting worker processes takes about this many seconds, so less work than that stays here.
_WORTH_SHARING = 4.0


@dataclass(frozen=True)
class Interval:
    """Estimates with 95% limits, of one shape. With no refits the limits are NaN."""

    estimate: Floats
    low: Floats
    high: Floats
    refits: Floats
    """(B, *shape) the same quantities from each refit."""


def interval(estimate: Floats, refits: Floats) -> Interval:
    """The estimate plus and minus the distance within which 95% of the refits fall."""
    reach = np.full_like(estimate, np.nan)
    if len(refits):
        reach = np.quantile(np.abs(refits - estimate), LEVEL, axis=0, method="weibull")
    return Interval(estimate, estimate - reach, estimate + reach, refits)


def share_interval(estimate: Floats, refits: Floats) -> Interval:
    """The same for shares, on the scale arcsin sqrt, where their spread is nearly even."""
    angle = interval(np.arcsin(np.sqrt(estimate)), np.arcsin(np.sqrt(refits)))
    low, high = (np.sin(np.clip(a, 0, np.pi / 2)) ** 2 for a in (angle.low, angle.high))
    return Interval(estimate, np.minimum(low, estimate), np.maximum(high, estimate), refits)


def positive_interval(estimate: Floats, refits: Floats) -> Interval:
    """The same for variances, on the log scale."""
    logs = interval(np.log(estimate), np.log(refits))
    return Interval(estimate, np.exp(logs.low), np.exp(logs.high), refits)


@dataclass(frozen=True)
class Resampler:
    """New responses at the same runs. It holds no n x n matrix, so it is cheap to send."""

    X: Floats
    mean: Floats
    noise_sd: Floats
    residuals: Floats
    kernel: str
    start: dict[str, Floats]

    @classmethod
    def of(cls, model: HetGP, X: Floats, y: Floats) -> "Resampler":
        z = leave_sites_out(model, X, y).runs.standardised
        z = (z - z.mean()) / (z.std() or 1.0)
        return cls(X, model._mean(X), np.sqrt(model._noise(X)), z, model.kernel, model._state())

    def responses(self, rng: np.random.Generator) -> Floats:
        return self.mean + self.noise_sd * rng.choice(self.residuals, len(self.residuals))


def measure_refits(
    resampler: Resampler,
    measure: Callable[[HetGP, np.random.Generator], T],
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
    began = time.perf_counter()
    yield _refit(resampler, measure, seed, 0)
    if workers is None and (time.perf_counter() - began) * (count - 1) < _WORTH_SHARING:
        workers = 1

    import joblib

    workers = min(workers or joblib.cpu_count(), count)
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        yield from joblib.Parallel(workers, return_as="generator", max_nbytes=None)(
            joblib.delayed(_refit)(resampler, measure, seed, number) for number in range(1, count)
        )


def _refit(
    resampler: Resampler, measure: Callable[[HetGP, np.random.Generator], T], seed: int, number: int
) -> T:
    rng = np.random.default_rng([seed, number])
    with threadpool_limits(1):
        y = resampler.responses(rng)
        return measure(HetGP.fit(resampler.X, y, resampler.kernel, start=resampler.start), rng)
