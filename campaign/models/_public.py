"""`HetGP`, the surrogate as users' programs see it, with every argument checked."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from campaign.common import Floats, Ints
from campaign.gp import KERNELS, check_capacity, check_points, group_sites
from campaign.models._hetgp import HeteroskedasticGP
from campaign.models._parts import Prediction
from campaign.models._selection import Selection
from campaign.models._surrogate import Surrogate
from campaign.space import Space


class HetGP:
    """A Gaussian process whose noise variance is a second, latent, log Gaussian process.

    Make one with `HetGP.fit`.

    Attributes:
        kernel: the name of the mean's kernel.
        sites: (n, d) the distinct rows of X, in order of first appearance.
        replicates: (n,) the number of runs at each site.
        lengthscales: (d,) the kernel's theta for each input; for choices, the least of theirs.
    """

    def __init__(self, model: Surrogate) -> None:
        self._model = model
        self.kernel = model.hetgp.kernel
        self.sites: Floats = model.sites
        self.replicates: Ints = model.replicates
        self.lengthscales: Floats = np.array(self.hyperparameters["lengthscales"])

    @classmethod
    def fit(
        cls,
        X: ArrayLike,
        y: ArrayLike,
        kernel: str = "matern52",
        *,
        start: "HetGP | Mapping[str, Floats] | None" = None,
    ) -> "HetGP":
        """Fits runs X (N, d) in the unit cube, whose repeated rows are replicates, to y (N,).

        `kernel` is "gaussian", "matern52", "matern32", or "auto" to choose by cross-validation.
        `start`, an earlier fit to much the same runs, saves time; one that does not suit them is
        ignored. The same arguments give the same model. Bad ones raise ValueError.
        """
        if kernel not in (names := [*KERNELS, "auto"]):
            raise ValueError(f"kernel must be one of {', '.join(names)}, not {kernel!r}")
        if isinstance(start, HetGP):
            start = start._model.warm_start
        if not isinstance(start, Mapping | None):
            raise ValueError(f"start must be a fitted HetGP, not {type(start).__name__}")
        data = group_sites(X, y)
        check_capacity(len(data))
        hetgp, cube = (
            HeteroskedasticGP.fit(data, kernel, start or {}),
            Space.unit_cube(data.X.shape[1]),
        )
        return cls(Surrogate(cube, data.X, Selection.of(hetgp), hetgp.warm_start))

    def predict(self, X: ArrayLike) -> Prediction:
        """The mean, its variance, and the variance of one run, at each row of X (m, d)."""
        return self._model.predict(check_points(X, "X", dimensions=self.sites.shape[1]))

    def imspe(self, points: ArrayLike | None = None) -> float:
        """The integral of the variance over the cube, after one more run at each of `points`."""
        if points is None:
            return self._model.criterion().imspe()
        points = check_points(points, "points", dimensions=self.sites.shape[1], in_cube=True)
        return self._model.criterion().given(points).imspe()

    @property
    def hyperparameters(self) -> dict[str, tuple[float, ...]]:
        """Those of the mean, in the units of y, and the lengthscales of the log noise."""
        found, widths = self._model.hetgp.hyperparameters, self._model.space.coordinate_counts
        for name in ("lengthscales", "noise_lengthscales"):  # one for each choice, until here
            found[name] = tuple(
                np.minimum.reduceat(found[name], np.cumsum(widths) - widths).tolist()
            )
        return found

    def __repr__(self) -> str:
        n, d = self.sites.shape
        return f"<HetGP {self.kernel}: {self.replicates.sum()} runs at {n} sites, {d} inputs>"


def surrogate_of(model: HetGP) -> Surrogate:
    """The model behind the public face."""
    return model._model
