"""The parts that the default surrogate is put together from, and the simplest of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import ndtr

from campaign.common import Floats, Function, listing
from campaign.gp import Posterior, View
from campaign.models._noise_shape import NoiseShape
from campaign.models._run_distribution import RunDistribution


class Prediction(NamedTuple):
    """Arrays of shape (m,): the mean, its posterior variance, and the variance of one run."""

    mean: Floats
    variance: Floats
    noise: Floats


Above = Callable[[float], Floats]
"""From a level to the chance that one run gives more, at some points."""


class Draws(NamedTuple):
    """Functions that the runs cannot tell from the fitted ones. Each gives (m, count) values."""

    mean: Function
    noise: Function
    above: Callable[[Floats], Above]

    @classmethod
    def scattered(cls, mean: Function, noise: Function, tail: Function) -> "Draws":
        """`tail` gives the chance that the noise is more than so many standard deviations."""

        def above(X: Floats) -> Above:
            means, sds = mean(X), np.sqrt(noise(X))
            return lambda level: tail((level - means) / sds)

        return cls(mean, noise, above)

    @classmethod
    def normal(cls, mean: Function, noise: Function) -> "Draws":
        return cls.scattered(mean, noise, lambda z: ndtr(-z))


class Noise(Protocol):
    """The variance of one run, and (m, count) draws of it."""

    def noise(self, X: Floats) -> Floats: ...

    def noise_draws(self, anchors: Floats, count: int, rng: np.random.Generator) -> Function: ...


class Part(ABC):
    """A model of some runs, as a function of (m, d) coordinates."""

    @property
    @abstractmethod
    def description(self) -> str:
        """What kind of model it is, to follow "The surrogate is"."""

    @property
    @abstractmethod
    def processes(self) -> Sequence[Posterior]:
        """The Gaussian processes that its mean depends on."""

    @abstractmethod
    def mean(self, X: Floats) -> Floats:
        """The first part of `predict`, at a fraction of its cost."""

    @abstractmethod
    def noise(self, X: Floats) -> Floats: ...

    @abstractmethod
    def decompose(self, X: Floats) -> tuple[Prediction, list[Floats]]:
        """The prediction, and the share of its variance that is due to each process."""

    @abstractmethod
    def observe(self, X: Floats) -> list[View]:
        """How runs at X would look to each process."""

    @abstractmethod
    def leave_sites_out(self) -> Prediction:
        """Each site, predicted from the runs at the others."""

    @abstractmethod
    def draws(self, anchors: Floats, count: int, rng: np.random.Generator) -> Draws:
        """Posterior draws that are exact at the anchors, and interpolated between them."""

    @property
    def kinds(self) -> dict[str, float]:
        """The descriptions of what it blends, with their weights."""
        return {self.description: 1.0}

    @property
    def even(self) -> bool:
        """Whether the runs bear out that its noise is constant, on the scale that it works on."""
        return False

    def predict(self, X: Floats) -> Prediction:
        return self.decompose(X)[0]

    def distribution(self, X: Floats) -> RunDistribution:
        """Of one new run at each point."""
        mean, variance, noise = self.predict(X)
        return RunDistribution.normal(mean, variance + noise)

    def noise_draws(self, anchors: Floats, count: int, rng: np.random.Generator) -> Function:
        return self.draws(anchors, count, rng).noise


@dataclass(frozen=True)
class Pile(Part):
    """Runs that all gave one value, such as extinctions, at `count` sites."""

    value: float
    count: int
    processes: tuple[Posterior, ...] = ()

    @property
    def description(self) -> str:
        return f"exactly {self.value:.4g}"

    def mean(self, X: Floats) -> Floats:
        return np.full(len(X), self.value)

    def noise(self, X: Floats) -> Floats:
        return np.zeros(len(X))

    def decompose(self, X: Floats) -> tuple[Prediction, list[Floats]]:
        return Prediction(self.mean(X), self.noise(X), self.noise(X)), []

    def observe(self, X: Floats) -> list[View]:
        return []

    def leave_sites_out(self) -> Prediction:
        return self.predict(np.empty((self.count, 0)))

    def draws(self, anchors: Floats, count: int, rng: np.random.Generator) -> Draws:
        return Draws(
            lambda X: np.full((len(X), count), self.value),
            lambda X: np.zeros((len(X), count)),
            lambda X: lambda level: np.full((len(X), count), float(self.value > level)),
        )


@dataclass(frozen=True)
class OneSurface(Part):
    """Runs that scatter about one surface: its mean from one model, and its noise from another."""

    of_mean: Part
    of_noise: Noise
    site_noise: Floats
    shape: NoiseShape

    @property
    def description(self) -> str:
        return self.of_mean.description

    @property
    def kinds(self) -> dict[str, float]:
        return self.of_mean.kinds

    @property
    def processes(self) -> Sequence[Posterior]:
        return self.of_mean.processes

    def mean(self, X: Floats) -> Floats:
        return self.of_mean.mean(X)

    def noise(self, X: Floats) -> Floats:
        return self.of_noise.noise(X)

    def decompose(self, X: Floats) -> tuple[Prediction, list[Floats]]:
        own, shares = self.of_mean.decompose(X)
        return own._replace(noise=self.noise(X)), shares

    def observe(self, X: Floats) -> list[View]:
        return self.of_mean.observe(X)

    def leave_sites_out(self) -> Prediction:
        return self.of_mean.leave_sites_out()._replace(noise=self.site_noise)

    def distribution(self, X: Floats) -> RunDistribution:
        return self.shape.around(*self.predict(X))

    def draws(self, anchors: Floats, count: int, rng: np.random.Generator) -> Draws:
        mean = self.of_mean.draws(anchors, count, rng).mean
        noise = self.of_noise.noise_draws(anchors, count, rng)
        levels = np.exp(self.shape.doubt * rng.standard_normal(count))
        return Draws.scattered(mean, lambda X: levels * noise(X), self.shape.tails(count, rng))


@dataclass(frozen=True)
class Blend(Part):
    """A weighted average of models of the same runs. Their disagreement adds to its variance."""

    parts: Sequence[Part]
    weights: Floats

    @property
    def description(self) -> str:
        if len(kinds := self.kinds) == 1:
            return self.parts[0].description
        return "a blend of " + listing([f"{share:.0%} {kind}" for kind, share in kinds.items()])

    @property
    def kinds(self) -> dict[str, float]:
        shares: dict[str, float] = {}
        for part, weight in zip(self.parts, self.weights.tolist(), strict=True):
            for kind, share in part.kinds.items():
                shares[kind] = shares.get(kind, 0) + weight * share
        return shares

    @property
    def processes(self) -> list[Posterior]:
        return [process for part in self.parts for process in part.processes]

    def mean(self, X: Floats) -> Floats:
        return np.asarray(self.weights @ [part.mean(X) for part in self.parts])

    def noise(self, X: Floats) -> Floats:
        return np.asarray(self.weights @ [part.noise(X) for part in self.parts])

    def decompose(self, X: Floats) -> tuple[Prediction, list[Floats]]:
        found = [part.decompose(X) for part in self.parts]
        shares = [
            w * share for w, (_, own) in zip(self.weights, found, strict=True) for share in own
        ]
        return self._average([prediction for prediction, _ in found]), shares

    def observe(self, X: Floats) -> list[View]:
        return [view for part in self.parts for view in part.observe(X)]

    def distribution(self, X: Floats) -> RunDistribution:
        return RunDistribution.mixture(
            self.weights.tolist(), [part.distribution(X) for part in self.parts]
        )

    def leave_sites_out(self) -> Prediction:
        return self._average([part.leave_sites_out() for part in self.parts])

    def draws(self, anchors: Floats, count: int, rng: np.random.Generator) -> Draws:
        """Each draw is from one part, and the parts have draws in proportion to their weights.

        The truth need not be any one of them. So a draw of the mean is moved from its own part to
        the blend, and then along the parts' disagreement, either way.
        """
        places = (np.arange(count) + rng.random()) / count
        owners = np.searchsorted(np.cumsum(self.weights)[:-1], places)
        counts = np.bincount(owners, minlength=len(self.parts))
        drawn = [
            part.draws(anchors, n, rng) for part, n in zip(self.parts, counts, strict=True) if n
        ]
        order = rng.permutation(count)
        moves = np.sqrt(self.weights)[:, None] * rng.standard_normal((len(self.parts), count))
        moves += (
            self.weights[:, None] * (1 - moves.sum(axis=0)) - np.eye(len(moves))[:, owners[order]]
        )

        def mean(X: Floats) -> Floats:
            own = np.hstack([each.mean(X) for each in drawn])[:, order]
            return np.asarray(own + np.transpose([part.mean(X) for part in self.parts]) @ moves)

        def above(X: Floats) -> Above:
            own = [each.above(X) for each in drawn]
            return lambda level: np.hstack([each(level) for each in own])[:, order]

        return Draws(mean, lambda X: np.hstack([each.noise(X) for each in drawn])[:, order], above)

    def _average(self, predictions: Sequence[Prediction]) -> Prediction:
        means, variances, noises = np.array(predictions).transpose(1, 0, 2)
        mean = self.weights @ means
        return Prediction(
            mean, self.weights @ (variances + (means - mean) ** 2), self.weights @ noises
        )
