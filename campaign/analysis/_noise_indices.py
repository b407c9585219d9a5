"""Main effects and Sobol indices of the noise, which is an exponential and has no closed form.

For input k, let F (points, grid) be the noise at Sobol points whose k-th coordinate is moved along
a quadrature grid. The average row is the main effect, and with V the variance of all of F,

    V S_k = Var(average row)      V T_k = average of the rows' variances.

The kernel is a product, so log F is one matrix product: a whole row costs about one evaluation.
"""

import numpy as np

from campaign._arrays import Floats
from campaign.analysis._distribution import Distribution
from campaign.analysis._indices import Indices
from campaign.analysis._sampling import sobol_points
from campaign.surrogate._hetgp import HetGP
from campaign.surrogate._process import JITTER

_ROWS = 64


def noise_sensitivity(
    model: HetGP, distribution: Distribution, count: int
) -> tuple[Indices, list[Floats]]:
    """The indices, and each free input's main effect on its grid, from `count` Sobol points."""
    surface, free, rules = model._found.log_noise, distribution.free, distribution.rules

    def factor(k: int, values: Floats) -> Floats:
        return surface.kernel.factor(values, surface.sites[:, k], surface.theta[k])

    points = sobol_points(distribution, count)[0]
    weights = surface.weights
    for k in set(range(points.shape[1])) - set(free):
        weights = weights * factor(k, points[:1, k])[0]
    grids = [(factor(k, rule.nodes) * weights).T for k, rule in zip(free, rules, strict=True)]
    effects = [np.zeros(len(rule.nodes)) for rule in rules]
    means, variances = np.empty((2, len(free), count))
    for start in range(0, count, _ROWS):
        rows = slice(start, start + _ROWS)
        for j, others in enumerate(_all_but_one([factor(k, points[rows, k]) for k in free])):
            F = np.exp(surface.constant + others @ grids[j]) / model._found.scale + JITTER
            effects[j] += F.sum(axis=0) / count
            means[j, rows] = F @ rules[j].weights
            variances[j, rows] = (F - means[j, rows, None]) ** 2 @ rules[j].weights

    first = [
        (effect - effect @ rule.weights) ** 2 @ rule.weights
        for effect, rule in zip(effects, rules, strict=True)
    ]
    total = variances.mean(axis=1)
    # Each input's shares are of its own F, whose sampling errors so largely cancel.
    whole = total + means.var(axis=1)
    parts = np.array([first, total]) * whole.mean() / np.where(whole > 0, whole, 1.0)
    shares = Indices.of_parts(means.mean(), whole.mean(), parts[0], parts[1], np.empty(0))
    return shares.feasible().scaled(model._scale), [model._scale * effect for effect in effects]


def _all_but_one(factors: list[Floats]) -> list[Floats]:
    """For each factor, the product of the others."""
    products = [np.ones_like(factors[0])]
    for factor in factors[:-1]:
        products.append(products[-1] * factor)
    after = factors[-1].copy()
    for j in reversed(range(len(factors) - 1)):
        products[j] *= after
        after *= factors[j]
    return products
