"""Training runs, checked and reduced to distinct sites, and the limit on their number."""

import os
import resource
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

from campaign.common import Floats, Ints, read_proc
from campaign.space import Space

# Coding an input to the unit cube may overshoot by rounding.
_SLACK = 1e-9
# Variances are squares, and must neither overflow nor vanish.
_LARGEST, _SMALLEST = 1e140, 1e-140
MAX_SITES = 10_000
# The n x n arrays alive at once, with one to spare, in a fit or a batch search.
_MATRICES = 9


@dataclass(frozen=True)
class Sites:
    """Sufficient statistics of z = (y - centre) / spread at each of n unique sites."""

    X: Floats
    """(n, d), in order of first appearance."""
    replicates: Ints
    means: Floats
    ss: Floats
    """Sums of squares about the site means."""
    centre: float
    spread: float
    step: float
    """From a floor or ceiling that runs share to the nearest other run; infinite with none."""
    space: Space | None = None
    """Of which X has the coordinates, unless that is just the cube."""
    kurtosis: float = 3.0
    """Of the noise, as far as sites with four runs or more show it to exceed a normal's."""

    def __len__(self) -> int:
        return len(self.X)

    @property
    def averages(self) -> Floats:
        """Of y at each site."""
        return self.centre + self.spread * self.means

    @cached_property
    def volumes(self) -> Floats:
        return site_volumes(self.X, self.space)

    @cached_property
    def votes(self) -> Floats:
        """The weight of each site in choosing among models, which is usually its volume.

        With a fidelity, a handful of dear sites have nearly all the volume. If replicates show no
        noise, a cheap site tests a model's shape as sharply, so half goes by the other inputs.
        """
        space = self.space
        if not (space and space.stated) or self.ss.any() or self.replicates.max() == 1:
            return self.volumes
        columns, stated = space.stated_coordinates
        raised = self.X.copy()
        raised[:, columns] = stated
        return (self.volumes + site_volumes(raised, space)) / 2

    @property
    def tied(self) -> NDArray[np.bool_]:
        """Sites whose runs equal each other, or share a floor or a ceiling with other sites."""
        repeated = self.replicates > 1
        for bound in (self.means.min(), self.means.max()):
            if (there := self.means == bound).sum() > 1:
                repeated |= there
        return np.asarray(repeated & (self.ss == 0))

    def take(self, rows: Ints) -> "Sites":
        """Some of the sites, on the same scale."""
        return replace(
            self,
            X=self.X[rows],
            replicates=self.replicates[rows],
            means=self.means[rows],
            ss=self.ss[rows],
        )


def site_volumes(coordinates: Floats, space: Space | None) -> Floats:
    """How much of the space each site stands for, relative to the average site.

    Sites crowd where the design found trouble, which a plain average would overweight.
    """
    n, d = coordinates.shape
    points = cube_sample(space.dimensions if space else d, max(4096, 4 * n))
    points = space.coordinates(space.sample(points)) if space else points
    nearest = KDTree(coordinates).query(points, k=min(3, n))[1]
    counts = np.bincount(nearest.ravel(), minlength=n) + 1.0
    return np.asarray(counts / counts.mean())


def group_sites(X: ArrayLike, y: ArrayLike, space: Space | None = None) -> Sites:
    """Groups the equal rows of X (N, d), with responses y (N,). Bad arrays raise ValueError."""
    X, y = check_points(X, "X", in_cube=True), _finite(y, "y")
    if len(X) == 0:
        raise ValueError("X has no rows: a fit needs at least one run")
    if y.shape not in ((len(X),), (len(X), 1)):
        raise ValueError(f"y must have shape ({len(X)},), a value per row of X, not {y.shape}")
    y = y.ravel()
    if np.abs(y).max() > _LARGEST or 0 < np.ptp(y) < _SMALLEST:
        raise ValueError("the variance of y is beyond floating point: rescale y, or take its log")

    site = site_numbers(X)
    first = np.unique(site, return_index=True)[1]
    centre = float(np.median(y))
    spread = float(np.std(y - centre)) or 1.0
    # Measured from a site's first run, equal replicates give a sum of squares of exactly zero.
    offsets = (y - y[first][site]) / spread
    replicates = np.bincount(site).astype(np.int64)
    shifts = np.bincount(site, offsets) / replicates
    ss, fourths = (np.bincount(site, (offsets - shifts[site]) ** p).astype(float) for p in (2, 4))
    means = (y[first] - centre) / spread + shifts
    step, kurtosis = _step(y) / spread, _kurtosis(replicates, ss, fourths)
    return Sites(X[first], replicates, means, ss, centre, spread, step, space, kurtosis)


def _kurtosis(replicates: Ints, ss: Floats, fourths: Floats) -> float:
    """The usual adjusted estimate, G2, pooled over the sites."""
    told = (replicates > 3) & (ss > _SMALLEST)
    a, ss, fourths = replicates[told], ss[told], fourths[told]
    excess = ((a + 1) * (a * fourths / ss**2 - 3) + 6) * (a - 1) / ((a - 2) * (a - 3))
    return 3 + max(float(excess @ (a - 3) / max((a - 3).sum(), 1)), 0.0)


def _step(y: Floats) -> float:
    values, counts = np.unique(y, return_counts=True)
    steps = [np.diff(values)[end] for end in (0, -1) if len(values) > 1 and counts[end] > 1]
    return float(max(steps, default=np.inf))


def cube_sample(dimensions: int, count: int = 2048) -> Floats:
    """The same random points at every call. The default gives averages to a few per cent."""
    return np.random.default_rng(0).random((count, dimensions))


def site_numbers(X: Floats) -> Ints:
    """(N,) the site of each run. Sites are numbered in order of first appearance."""
    _, first, sorted_site = np.unique(X, axis=0, return_index=True, return_inverse=True)
    return np.asarray(np.argsort(np.argsort(first))[sorted_site.ravel()])


def check_points(
    points: ArrayLike, name: str, *, dimensions: int | None = None, in_cube: bool = False
) -> Floats:
    """`points` as a finite (m, d) array, or a ValueError that says what is wrong with `name`."""
    array = _finite(points, name)
    if array.ndim != 2 or array.shape[1] == 0 or dimensions not in (None, array.shape[1]):
        raise ValueError(
            f"{name} must have shape (rows, {dimensions or 'inputs'}), a row per point and a "
            f"column per input, not {array.shape}"
        )
    if in_cube and (outside := np.argwhere(np.abs(array - 0.5) > 0.5 + _SLACK)).size:
        row, column = outside[0]
        raise ValueError(
            f"{name}[{row}, {column}] is {array[row, column]:.10g}, outside the unit cube: "
            "scale each input to [0, 1]"
        )
    return array


def _finite(values: ArrayLike, name: str) -> Floats:
    try:
        if np.iscomplexobj(values) or np.ma.is_masked(values):
            raise TypeError("some are complex or masked")
        array = np.asarray(values, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of real numbers: {error}") from None
    if len(bad := np.argwhere(~np.isfinite(array))):
        raise ValueError(f"{name}{bad[0].tolist()} is {array[tuple(bad[0])]}: it must be finite")
    return array


def check_capacity(sites: int, *, models: int = 1) -> None:
    """Raises ValueError if this many sites exceed MAX_SITES or the memory this process may use."""
    advice = "replicates cost nothing, so use fewer distinct inputs with more runs at each"
    if sites > MAX_SITES:
        raise ValueError(f"{sites:,} unique sites exceed the limit of {MAX_SITES:,}; {advice}")
    needed, allowed = models * _MATRICES * 8 * sites**2, min(_memory_limits())
    if needed > allowed:
        raise ValueError(
            f"{sites:,} unique sites need {needed / 1e9:.1f} GB of memory and this process may "
            f"use {allowed / 1e9:.1f} GB; ask for more memory or, as {advice}"
        )


def _memory_limits() -> Iterator[int]:
    """Bytes allowed by the machine, by ulimit, and by control groups, which Slurm uses."""
    yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield limit
    yield from _cgroup_limits(read_proc("self/cgroup"), Path("/sys/fs/cgroup"))


def _cgroup_limits(membership: str, mount: Path) -> Iterator[int]:
    for line in membership.splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers not in ("", "memory"):
            continue
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        relative = Path(group.lstrip("/"))
        for folder in (relative, *relative.parents):
            if (text := _read(mount / controllers / folder / name)).isdigit():
                yield int(text)


def _read(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""
