"""The separate solutions among the draws of a posterior."""

from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import connected_components

from campaign.calibration._mixtures import Mixture
from campaign.common import Floats, Ints

_DRAWS, _PARTS = 2000, (1, 2, 4, 8, 12)
_VALLEY = np.log(0.02)  # of the lower peak: two solutions have less density than this between them
_LEAST_SHARE = 0.01
_WAY = np.linspace(-8, 8, 65)  # the log odds of one part against another


def solution_numbers(points: Floats) -> Ints:
    """For each of some real-valued draws, from 0 for the largest; or -1 among a few strays.

    Two parts of a mixture that is fitted to them belong together if its density stays high all
    along the ridge from one to the other (Ray and Lindsay 2005).
    """
    if not points.shape[1]:
        return np.zeros(len(points), dtype=int)
    rng = np.random.default_rng(0)
    mixture = Mixture.fit(rng.permutation(points)[:_DRAWS], _PARTS, rng)
    precisions, parts = np.linalg.inv(mixture.covariances), len(mixture.weights)
    pulls, joined = precisions @ mixture.means[:, :, None], np.eye(parts, dtype=bool)
    shares = 1 / (1 + np.exp(_WAY))[:, None, None]
    for j, k in combinations(range(parts), 2):
        ridge = np.linalg.solve(
            shares * precisions[j] + (1 - shares) * precisions[k],
            shares * pulls[j] + (1 - shares) * pulls[k],
        )
        logs = mixture.log_density(ridge[:, :, 0])
        joined[j, k] = logs.min() > min(logs[0], logs[-1]) + _VALLEY
    groups = connected_components(joined, directed=False)[1][mixture.logs(points).argmax(axis=1)]
    sizes = np.bincount(groups)
    ranks = np.argsort(-sizes, kind="stable").argsort()
    return np.asarray(np.where(sizes >= _LEAST_SHARE * len(points), ranks, -1)[groups])
