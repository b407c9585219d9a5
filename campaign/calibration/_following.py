"""A posterior in place of a space's own distribution, so that any question can be asked of it."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from campaign.calibration._mixtures import Mixture, picked
from campaign.common import Flags, Floats, Ints
from campaign.space import Space

_FITTED, _PARTS = 3000, (1, 2, 4, 8)


class Following:
    """A `Joint` of the `normals` that a `Sampler` drew in a space.

    Inputs that are `held` are set, and the others stay as they were drawn. So it asks what would
    follow if those were changed, and not what the others are if those were so all along.
    """

    def __init__(self, space: Space, normals: Floats, held: Mapping[int, float]) -> None:
        self._space, self._normals, self._held = space, normals, held
        self.constrained = space.free & ~np.isin(np.arange(space.dimensions), list(held))
        spanning = space.latent.spanning
        z = ndtri(space.latent.spanned(ndtr(normals)).clip(1e-12, 1 - 1e-12))
        z[:, spanning] = normals
        z = np.random.default_rng(0).permutation(z)
        self.kept: Ints = np.flatnonzero(self._allowed(z))
        """The draws with which the held values meet the constraints, in the order of `some`."""
        self.sample = z[self.kept]

    def holding(self, held: Mapping[int, float]) -> "Following":
        return Following(self._space, self._normals, {**self._held, **held})

    def _allowed(self, z: Floats) -> Flags:
        if not (self._held and self._space.constraints):
            return np.ones(len(z), dtype=bool)
        return self._space.holding(self._held).allows(self.points(z))

    def draw(self, uniform: Floats) -> Floats:
        start = int(uniform[:1].sum() * 2**30)
        return np.asarray(self.sample[(start + np.arange(len(uniform))) % len(self.sample)])

    def points(self, z: Floats) -> Floats:
        space = self._space
        points = space.latent.points(space.latent.spanned(ndtr(z[:, space.latent.spanning])))
        for k, value in self._held.items():
            points[:, k] = np.clip(space.inputs[k].encode(np.array(value)), 0, 1)
        if self._held and space.constraints:
            return space.onto_planes(points, self.constrained) if not space.held else points
        return points

    @cached_property
    def _mixture(self) -> Mixture:
        return Mixture.fit(
            self.sample[:_FITTED, self.constrained], _PARTS, np.random.default_rng(0)
        )

    def redrawn(self, z: Floats, moving: Flags, rng: np.random.Generator) -> Floats:
        """From a mixture of normals that is fitted to the draws."""
        mixture, own, given = self._mixture, z[:, self.constrained], ~moving[:, self.constrained]
        units = np.sqrt(mixture.covariances.diagonal(axis1=1, axis2=2).max(axis=0))
        pairs, rest = given[:, :, None] & given[:, None], np.diag(units**2) * ~given[:, None]
        logs = []
        for weight, mean, C in zip(
            mixture.weights, mixture.means, mixture.covariances, strict=True
        ):
            root = np.linalg.cholesky(C * pairs + rest)
            apart = np.linalg.solve(root, ((own - mean) * given)[:, :, None])[:, :, 0]
            sizes = np.log(root.diagonal(axis1=1, axis2=2)).sum(axis=1)
            logs.append(np.log(weight) - sizes - np.vecdot(apart, apart) / 2)
        parts = picked(np.transpose(logs), rng)
        fresh, C = mixture.means[parts] + mixture.deviations(parts, rng), mixture.covariances[parts]
        fresh += (C @ np.linalg.solve(C * pairs + rest, ((own - fresh) * given)[:, :, None]))[
            :, :, 0
        ]
        z = z.copy()
        z[:, self.constrained] = np.where(given, own, fresh)
        return z
