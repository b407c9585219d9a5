"""What design, planning and analysis may ask of a surrogate, whichever model it is.

Points are (m, d) arrays in the unit cube, and values are on the scale of the response.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np
from scipy.special import ndtr

from campaign.common import Floats, Ints
from campaign.surrogate._kriging import Surface
from campaign.surrogate._run_distribution import RunDistribution

Function = Callable[[Floats], Floats]


class Prediction(NamedTuple):
    """Arrays of shape (m,): the mean, its posterior variance, and the variance of one run."""

    mean: Floats
    variance: Floats
    noise: Floats


class Draws(NamedTuple):
    """Functions that the runs cannot tell from the fitted ones. Each gives (m, count) values."""

    mean: Function
    noise: Function
    above: Callable[[Floats, float], Floats]
    """The chance that one run gives more than a level."""

    @classmethod
    def normal(cls, mean: Function, noise: Function) -> "Draws":
        return cls(mean, noise, lambda X, level: ndtr((mean(X) - level) / np.sqrt(noise(X))))


class Focus(NamedTuple):
    """Where the mean is wanted: IMSPE becomes the sum of weight x variance over these points."""

    points: Floats
    weights: Floats
    baseline: Floats | None = None
    """(d,) if given, the variance is that of the mean at each point less the mean here."""


class Screen(Protocol):
    """The gain of one more run at each of many candidates, kept up to date as runs are added."""

    @property
    def candidates(self) -> Floats: ...

    @property
    def criterion(self) -> "Criterion": ...

    def gains(self) -> Floats: ...

    def slopes(self) -> Floats:
        """The gain per run of a very small part of a run."""

    def given(self, points: Floats, *, as_candidates: bool = False) -> "Screen":
        """After a run at each point. With `as_candidates`, the points join the candidates."""


class Criterion(Protocol):
    """The integrated variance of the mean (IMSPE), and how much further runs would take off it.

    No outputs enter, so runs that are still in flight can count as made. A gain is a fall in
    IMSPE, in a unit of the criterion's own choosing.
    """

    @property
    def lengths(self) -> Floats:
        """(d,) the distance along each input over which a run's gain changes."""

    @property
    def promising(self) -> Floats:
        """Points where runs are likely to pay, in places too narrow for a search to hit upon."""

    @property
    def gain(self) -> float:
        """That of the runs which count as made."""

    def imspe(self, gain: float = 0.0) -> float:
        """After the runs that count as made, and others with this further gain."""

    def given(self, points: Floats, replicates: int = 1) -> "Criterion":
        """With `replicates` runs at each point counted as made."""

    def gains(self, batches: Sequence[Floats]) -> Floats:
        """The further gain of each batch, taken alone. The batches are of one size."""

    def gain_and_gradient(self, points: Floats) -> tuple[float, Floats]:
        """The further gain of a batch, and its (m, d) derivatives."""

    def screen(self, candidates: Floats) -> Screen: ...

    def __add__(self, other: Self) -> Self:
        """The sum with the criterion of another output. Both must have a focus."""


class Surrogate(Protocol):
    """A model of a simulator's mean and noise, fitted to its runs."""

    @property
    def sites(self) -> Floats:
        """(n, d) the distinct points that were run, in order of first appearance."""

    @property
    def replicates(self) -> Ints:
        """(n,) the runs at each site."""

    @property
    def kernel(self) -> str: ...

    @property
    def description(self) -> str:
        """What kind of model it is, to follow "The surrogate is"."""

    @property
    def reason(self) -> str:
        """Why it is of that kind, in a sentence or two."""

    @property
    def error(self) -> float:
        """What may be claimed as the root mean squared error of its mean, over the space."""

    @property
    def spread(self) -> float:
        """The standard deviation of its mean over the space, which gives the error a scale."""

    @property
    def hyperparameters(self) -> Mapping[str, tuple[float, ...]]: ...

    @property
    def warm_start(self) -> Mapping[str, Floats]:
        """Plain arrays, from which a fit to much the same runs can start."""

    @property
    def expansion(self) -> Surface | None:
        """The mean as a sum of product kernels, which has closed-form integrals, if it is one."""

    def mean(self, X: Floats) -> Floats:
        """The first part of `predict`, at a fraction of its cost."""

    def noise(self, X: Floats) -> Floats:
        """The last part of `predict`."""

    def predict(self, X: Floats) -> Prediction: ...

    def own_variance(self, X: Floats) -> Floats:
        """The posterior variance before any correction, which later runs can be checked against."""

    def distribution(self, X: Floats) -> RunDistribution:
        """Of one new run at each point."""

    def leave_sites_out(self) -> Prediction:
        """Each site, predicted from the runs at the others."""

    def draws(self, anchors: Floats, count: int, rng: np.random.Generator) -> Draws:
        """Posterior draws that are exact at the anchors, and interpolated between them."""

    def criterion(self, focus: Focus | None = None) -> Criterion:
        """How much more runs would teach it about the mean: by default, over the whole space."""
