"""A few curves of which every run of a series is nearly a weighted sum: its principal components.

Each weight, or score, is then one number a run, which any surrogate can model (Campbell, McKay and
Williams 2006; Higdon et al. 2008).
"""

import numpy as np
from scipy.linalg import eigh

from campaign.common import Floats, Ints

MOST_COMPONENTS = 20


class Basis:
    """Of the runs Y (N, steps), of which `site` numbers the replicates alike.

    Each step is first scaled to unit variance, so that quiet steps are followed as well as loud
    ones. The curves come from the sites' averages, which have less noise than the runs.
    """

    def __init__(self, Y: Floats, site: Ints) -> None:
        self.centre, self.spread = Y.mean(axis=0), Y.std(axis=0) * (np.ptp(Y, axis=0) > 0)
        self._site, self._replicates = site, np.bincount(site)
        self._Z = (Y - self.centre) / np.where(self.spread, self.spread, np.inf)
        A = self._site_sums(self._Z) / np.sqrt(self._replicates)[:, None]
        gram = A.T @ A if len(A) > A.shape[1] else A @ A.T
        first = max(len(gram) - MOST_COMPONENTS, 0)
        sizes, vectors = eigh(gram, subset_by_index=(first, len(gram) - 1))
        vectors = vectors[:, sizes > 1e-12 * max(sizes[-1], 1)][:, ::-1]
        curves = vectors.T if len(A) > A.shape[1] else vectors.T @ A
        curves /= np.linalg.norm(curves, axis=1, keepdims=True)
        self.scores: Floats = self._Z @ curves.T
        """(N, components), the largest first."""
        self.curves: Floats = curves * self.spread
        """(components, steps), in the units of the series."""
        self._unit_curves = curves

    def rest(self, components: int) -> Floats:
        """(steps,) the variance of the runs that the first so many components leave out."""
        return np.asarray(self._residuals(components).var(axis=0) * self.spread**2)

    def missed(self, components: int) -> Floats | None:
        """The part of `rest` that replicates show not to be noise; None if there are too few."""
        runs, sites = len(self._site), len(self._replicates)
        if runs - sites < 10:
            return None
        residuals = self._residuals(components)
        between = (self._site_sums(residuals) ** 2 / self._replicates[:, None]).sum(axis=0)
        noise = (np.einsum("ij,ij->j", residuals, residuals) - between) / (runs - sites)
        chance = 1 + 2 * np.sqrt(2 / sites + 2 / (runs - sites))
        return np.asarray(np.maximum(between - chance * sites * noise, 0) / runs * self.spread**2)

    def _residuals(self, components: int) -> Floats:
        return np.asarray(self._Z - self.scores[:, :components] @ self._unit_curves[:components])

    def _site_sums(self, rows: Floats) -> Floats:
        sums = np.zeros((len(self._replicates), rows.shape[1]))
        np.add.at(sums, self._site, rows)
        return sums
