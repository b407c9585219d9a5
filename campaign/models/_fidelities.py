"""The choice among models of runs at several fidelities.

One model of all the runs takes a fidelity for one more input. That suits a simulator which
converges, and needs few dear runs. But cheap runs are many, so they decide its shape even if they
mislead. So the dear sites choose among it and two `Linked` models, with a guide and with none.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from campaign.common import Flags, Floats, Ints, listing, number
from campaign.gp import Sites, group_sites, site_numbers
from campaign.models._form import Form, descend, limits, polynomials
from campaign.models._linked import Levels, Linked
from campaign.models._parts import Part
from campaign.models._selection import Selection
from campaign.models._stacking import blend, stacking_weights
from campaign.space import Space

FEWEST_TO_LINK = 5
"""Of the dear sites and of the cheap, or there is nothing to choose by."""
SITES_PER_INPUT = 10
"""The usual least for a model, by the rule of thumb of Loeppky, Sacks and Welch (2009)."""
_GUIDES = 8  # of the cheap fidelities with most sites, among which the guide is chosen
_SLOPE_SD = 2.0  # beforehand, of the multiple of the guide, with both at a variance of 1
# Leaving a dear site out does not undo what it told of the guide's choice, its multiple, and the
# smoothness of the rest. So errors are scaled up, as for so many terms of a regression.
_FITTED = 3
_CLAIMS = 5  # sites for which a model's own claim counts, in choosing among them
_PROBES = 256  # of the sites, over which that claim and the noise are averaged
_MARGIN = 0.25  # of the guide's range at the dear sites, by which it may pass that elsewhere
Select = Callable[[Floats, Floats, str], Selection]
"""Fits the usual surrogate to runs. The word keeps its warm start apart from the others'."""


def sites_to_vouch(space: Space) -> int:
    """How many dear sites it takes to vouch for the error that is claimed."""
    return int(min(SITES_PER_INPUT * space.free.sum(), space.size))


def across_fidelities(
    joint: Selection, X: Floats, y: Floats, columns: Flags, stated: Floats, select: Select
) -> Selection:
    """`joint` is of all the runs, which are in the order of their sites.

    `columns` are the coordinates of the fidelities, and `stated` their values for answers.
    """
    data, levels = joint.hetgp.data, Levels(columns, stated, stated)
    top, rows = levels.are_stated(data.X), levels.are_stated(X)
    if min(top.sum(), (~top).sum()) < FEWEST_TO_LINK or not (np.ptp(y[rows]) and np.ptp(y[~rows])):
        return joint
    cheap, dear = select(X[~rows], y[~rows], "cheap").model, data.take(np.flatnonzero(top))
    levels = _with_best_guide(levels, cheap, data.X[~top], dear)
    alone = select(X[np.ix_(rows, ~columns)], y[rows], "dear")
    linked = [Linked(cheap, alone.model, levels, data.X)]
    # By site, since rounding could give two replicates different values, and so part them.
    if np.ptp(guide := cheap.mean(levels.lowered(dear.X))[site_numbers(X[rows])]):
        ends = guide.min() - _MARGIN * np.ptp(guide), guide.max() + _MARGIN * np.ptp(guide)
        slope = _slope(X[np.ix_(rows, ~columns)], y[rows], guide)
        guided = Linked(cheap, alone.model, levels, data.X, slope, ends)
        rest = select(guided.inputs(X[rows], guide), y[rows] - slope * guide, "guided")
        linked.append(replace(guided, dear=rest.model))
    probes = data.X[:: 1 + len(data) // _PROBES].copy()
    probes[:, columns] = stated
    noise = joint.model.noise(probes).mean()
    if dear.replicates.max() == 1 and len(dear) < SITES_PER_INPUT * (~columns).sum():
        # A few single runs cannot tell noise from detail. A dear run is seldom the noisier.
        noise = min(noise, cheap.noise(levels.lowered(probes)).mean())
        linked = [
            replace(each, share=min(noise / (each.noise(probes).mean() + 1e-300), 1))
            for each in linked
        ]
    models = [joint.model, *linked]
    errors = np.array([model.leave_sites_out().mean[top] - dear.averages for model in models])
    errors[2:] *= len(dear) / (len(dear) - _FITTED)
    weights = _weights(models, errors, dear, probes, float(noise))
    piles = [joint.piled, alone.piled and Linked(cheap, alone.piled, levels, data.X), None]
    piled = piles[1]
    if any(pile and weight for pile, weight in zip(piles, weights, strict=False)):
        piled = blend([pile or model for pile, model in zip(piles, models, strict=False)], weights)
    return Selection(blend(models, weights), joint.hetgp, piled, _reason(errors))


def _weights(
    models: Sequence[Part], errors: Floats, dear: Sites, probes: Floats, noise: float
) -> Floats:
    """By their (models, sites) errors at the dear sites. The first is the model of all the runs.

    So few sites may flatter any model. So each is also charged with the error that it claims over
    the space, unless those sites show a larger one.
    """
    # A site on a cliff may be missed by luck alone. The cheap runs show where such noise is.
    expected = models[0].noise(dear.X) / dear.replicates + np.median(errors**2, axis=1).min()
    _, variances, noises = np.mean([model.predict(probes) for model in models], axis=2).T
    claims = np.maximum(
        variances + np.maximum(noises - noise, 0),
        np.mean(errors**2 - noise / dear.replicates, axis=1),
    )
    charges = np.diag(np.sqrt(claims / (expected.mean() + 1e-300)))
    return stacking_weights(np.hstack([errors / np.sqrt(expected + 1e-300), *[charges] * _CLAIMS]))


def _with_best_guide(levels: Levels, cheap: Part, sites: Floats, dear: Sites) -> Levels:
    """That which leaves least of the dear runs unexplained, its own uncertainty included.

    Where several cheap levels show a trend, it may be that trend carried on to the stated one.
    """
    kinds, counts = np.unique(sites[:, levels.columns], axis=0, return_counts=True)
    tried: Ints = np.argsort(-counts, kind="stable")[:_GUIDES]

    def loss(option: Levels) -> float:
        mean, variance, _ = cheap.predict(option.lowered(dear.X))
        slope = np.cov(mean, dear.means)[0, 1] / (mean.var(ddof=1) or 1)
        return float(np.var(dear.means - slope * mean) + slope**2 * variance.mean())

    options = [*kinds[tried], *[levels.stated] * (len(kinds) > 1)]
    return min((replace(levels, guiding=option) for option in options), key=loss)


def _slope(X: Floats, y: Floats, guide: Floats) -> float:
    """The multiple of the guide that leaves the likeliest rest."""
    data, d = group_sites(X, y), X.shape[1]
    own = guide[np.unique(site_numbers(X), return_index=True)[1]]
    z, basis, ones = (own - own.mean()) / own.std(), polynomials(data.X), np.ones(len(data))

    def loss(vector: Floats) -> tuple[float, Floats]:
        form, slope = Form(vector[:-1]), vector[-1]
        found = form.fitted(replace(data, means=data.means - slope * z), ones, basis)
        surprise, pull = form.surprise()
        by_slope = found.of_means.by_values @ z + slope / _SLOPE_SD**2
        value = found.loss + surprise + (slope / _SLOPE_SD) ** 2 / 2
        return value, np.append(found.gradient + pull, by_slope)

    start = np.append(Form.first(data).vector, z @ data.means / len(z))
    ends = np.column_stack([limits(d), [-10 * _SLOPE_SD, 10 * _SLOPE_SD]])
    return float(descend(loss, start, ends)[-1] * data.spread / own.std())


def _reason(errors: Floats) -> str:
    names = "one model of every run", "the dear runs alone", "those with the cheap ones as a guide"
    sizes = np.sqrt(np.mean(errors**2, axis=1))
    found = listing([f"{number(size)} by {name}" for size, name in zip(sizes, names, strict=False)])
    return (
        f"With each site at the stated fidelity left out in turn, its average is missed by {found} "
        "(root mean square, noise included)."
    )
