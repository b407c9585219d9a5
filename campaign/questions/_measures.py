"""What a decision or a scenario is judged by: a mean or a chance, averaged over some inputs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from campaign.common import Floats, Function, InputError, listing
from campaign.config import Event, ParameterSpace
from campaign.gp import site_numbers
from campaign.outputs import Interval, OneRun, Output, estimate_text, share_text
from campaign.space import Space

_ANCHORS = 2**10  # at which draws are exact; they interpolate between
_SAMPLE = 2**9  # of the inputs that are not controlled
MANY_CASES = 2**8
"""Of those, behind an estimate."""


@dataclass(frozen=True)
class Measure:
    """The mean of an output on its modelled scale or, with an `event`, the chance of that."""

    output: Output
    event: Event | None = None

    def estimate(self, points: Floats) -> Floats:
        if self.event:
            return self.turned(self._run.above(points, self.event.value))
        return self.output.model.mean(points)

    def rough(self, points: Floats) -> Floats:
        """(2, m) the estimate, and a standard error that is good enough to steer a search by."""
        mean, variance, noise = self.output.model.predict(points)
        if not self.event:
            return np.array([mean, np.sqrt(variance)])
        z = ndtri((chance := self.estimate(points)).clip(1e-9, 1 - 1e-9))
        doubt = np.sqrt(variance / (variance + noise))
        return np.array([chance, (ndtr(z + doubt) - ndtr(z - doubt)) / 2])

    def drawn(self, points: Floats, count: int, rng: np.random.Generator) -> Function:
        """Joint draws from the posterior, which are exact at the first of these points."""
        anchors = points[np.sort(np.unique(points, axis=0, return_index=True)[1])[:_ANCHORS]]
        if not (event := self.event):
            return self.output.model.draws(anchors, count, rng).mean
        above = self._run.drawn(anchors, count, rng)
        return lambda X: self.turned(above(X)(event.value))

    def leaning(self, averages: Floats, rng: np.random.Generator) -> Floats:
        """Draws of an average over many points, with any bias that the sites left out show."""
        model, luck = self.output.model, rng.standard_normal(averages.shape[-1])
        if not self.event:
            return np.asarray(averages + luck * model.bias())
        data, (mean, variance, noise) = model.hetgp.data, model.leave_sites_out()
        level = self.output.scale.level(self.event.value)
        seen = np.bincount(site_numbers(self.output.X), self.output.y > level) / data.replicates
        shares = np.array([seen, ndtr((mean - level) / np.sqrt(variance + noise))]) @ data.volumes
        # Two more sites on each side (Agresti and Coull 1998), as a small count says little.
        ends = ndtri((shares + 2) / (len(data) + 4))
        return np.asarray(ndtr(ndtri(averages.clip(0, 1)) + luck * np.ptp(ends)))

    def level(self, value: float) -> float:
        """The reverse of `natural`."""
        return value if self.event else float(self.output.scale.to_model(value))

    def natural(self, values: Floats) -> Floats:
        return np.clip(values, 0, 1) if self.event else self.output.scale.natural(values)

    def text(self, found: Interval | dict[str, float]) -> str:
        """Of an estimate in natural units."""
        estimate = found.as_json() if isinstance(found, Interval) else found
        return share_text(estimate) if self.event else estimate_text(estimate, self.output.scale)

    @property
    def label(self) -> str:
        if not self.event:
            return self.output.scale.mean_label
        side = "above" if self.event.above else "not above"
        return f"chance that {self.output.name} is {side} {self.event.value:.6g}"

    @cached_property
    def _run(self) -> OneRun:
        return OneRun(self.output)

    def turned(self, chances: Floats) -> Floats:
        return chances if self.event and self.event.above else 1 - chances


class Uncontrolled:
    """The inputs of a space that no decision sets, and that are not held."""

    def __init__(self, space: Space) -> None:
        self.columns = np.flatnonzero(space.free & [not i.controlled for i in space.inputs])
        joint, self._space = space.followed or space.latent, space
        uniform = qmc.Sobol(space.dimensions, rng=0).random(_SAMPLE)
        self._sample = joint.points(joint.draw(uniform))[:, self.columns]
        self.settings = space
        """What a decision chooses from. Those inputs have some one value in it."""
        if len(self.columns):
            one = space.decode(joint.points(joint.draw(uniform[:1])))[0]
            self.settings = space.following(None).holding(
                {k: one[k] for k in self.columns.tolist()}
            )
            self._check(self.settings.sample(uniform[:64]))

    def __bool__(self) -> bool:
        return bool(len(self.columns))

    @property
    def names(self) -> list[str]:
        assert isinstance(self._space, ParameterSpace)
        return [self._space.varied[k] for k in self.columns.tolist()]

    def cases(self, settings: Floats, count: int) -> Floats:
        """(count * m, d) all the settings with the first case, then with the second, and so on."""
        if not self:
            return settings
        points = np.tile(settings, (count, 1))
        points[:, self.columns] = self._sample[:count].repeat(len(settings), axis=0)
        return points

    def averaged(self, f: Function, settings: Floats, count: int) -> Floats:
        """Of a function that gives (m,) or (m, draws) values, over so many cases."""
        values = f(self.cases(settings, count))
        return np.asarray(values.reshape(-1, len(settings), *values.shape[1:]).mean(axis=0))

    def as_runs(self, settings: Floats, made: int) -> Floats:
        """Each with the next case."""
        points = settings.copy()
        points[:, self.columns] = self._sample[(made + np.arange(len(points))) % _SAMPLE]
        return self._space.snap(points)

    def _check(self, settings: Floats) -> None:
        if not self.settings.free.any():
            raise InputError(
                "every input that is not held has `controlled: false`, so none can be set"
            )
        if not self._space.allows(self.cases(settings, 32)).all():
            raise InputError(
                f"a constraint joins {listing(self.names)}, which no decision sets, to an input "
                "that one does; hold one of them with --fix"
            )
