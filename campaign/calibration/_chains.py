"""Covariances of long series, whose algebra takes time in proportion to their length.

Each is white noise plus some Markov chains. A chain has a tridiagonal precision, so all the chains
together have a banded one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from campaign.common import Floats

_TIGHTEST = 1 - 1e-7  # a link; two measurements at one time would have exactly 1


@dataclass(frozen=True)
class Markov:
    """A Markov chain of standard normals, each multiplied by its loading."""

    loadings: Floats
    links: Floats
    """The correlation of each with the one before. The first is 0."""

    def precision(self) -> tuple[Floats, Floats, float]:
        """Of the standard normals: its diagonal, the band below, and minus its log determinant."""
        links = self.links.clip(-_TIGHTEST, _TIGHTEST)
        fresh = 1 - links**2
        diagonal, below = 1 / fresh, np.zeros(len(links))
        diagonal[:-1] += (links**2 / fresh)[1:]
        below[:-1] = -(links / fresh)[1:]
        return diagonal, below, float(np.log(fresh).sum())

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        """(k, count) of the standard normals."""
        fresh = np.sqrt(1 - self.links**2)[:, None] * rng.standard_normal((len(self.links), count))
        bands = np.array([np.ones(len(self.links)), np.append(-self.links[1:], 0)])
        return np.asarray(lapack.dtbtrs(bands, fresh, uplo="L")[0])


class Banded:
    """The covariance diag(white) plus that of the chains."""

    def __init__(self, white: Floats, chains: Sequence[Markov]) -> None:
        self.white, self.chains = white, chains
        self._used = used = [k for k, chain in enumerate(chains) if chain.loadings.any()]
        self.log_determinant = float(np.log(white).sum())
        if not used:
            return
        self._loadings = loadings = np.transpose([chains[k].loadings for k in used])
        bands = np.zeros((len(used) + 1, *loadings.shape))
        for place, k in enumerate(used):
            bands[0, :, place], bands[-1, :, place], logs = chains[k].precision()
            self.log_determinant += logs
            bands[: len(used) - place, :, place] += (
                loadings[:, place:].T * loadings[:, place] / white
            )
        self._root, failed = lapack.dpbtrf(bands.reshape(len(bands), -1), lower=True)
        if failed:
            raise np.linalg.LinAlgError("the precision of the chains is not positive definite")
        self.log_determinant += 2 * float(np.log(self._root[0]).sum())

    def states(self, columns: Floats) -> Floats:
        """(k, chains, columns) what each chain's normals are expected to be, given each column."""
        found = np.zeros((len(columns), len(self.chains), columns.shape[1]))
        if self._used:
            found[:, self._used] = self._states(columns)
        return found

    def _states(self, columns: Floats) -> Floats:
        pulls = (self._loadings / self.white[:, None])[:, :, None] * columns[:, None]
        flat, root = pulls.reshape(-1, columns.shape[1]), self._root
        if len(root) == 2 and len(flat) > 1:  # LAPACK is far quicker with one chain than with two
            solved = lapack.dpttrs(root[0] ** 2, (root[1] / root[0])[:-1], flat)[0]
        else:
            solved = lapack.dpbtrs(root, flat, lower=True)[0]
        return np.asarray(solved.reshape(pulls.shape))

    def solve(self, columns: Floats) -> Floats:
        if self._used:
            columns = columns - np.einsum("kc,kcn->kn", self._loadings, self._states(columns))
        return np.asarray(columns / self.white[:, None])
