"""The runs at the stated fidelity, with a model of the cheap runs as their guide.

One model of all the runs takes a fidelity for one more input. That suits a simulator which
converges, and needs few dear runs. But cheap runs are many, so they decide its shape even if they
mislead. Here the dear runs have a model of their own, for what is left of them after a multiple of
the guide (Kennedy and O'Hagan 2000). The guide is also an input of that model (Perdikaris et al.
2017), so the link may bend. The dear sites then choose among the two, and a model with no guide.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from campaign.common import Flags, Floats, Ints, listing, number
from campaign.gp import Posterior, Sites, View, group_sites, site_numbers
from campaign.models._correction import Correction
from campaign.models._form import Form, descend, limits, polynomials
from campaign.models._parts import Above, Draws, Part, Prediction
from campaign.models._run_distribution import RunDistribution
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
_SHARE_SD = 1.5  # of the log of a dear run's noise, if only cheap runs tell of it
_CLAIMS = 5  # sites for which a model's own claim counts, in choosing among them
_PROBES = 256  # of the sites, over which that claim and the noise are averaged
_UNSEEN = 1e9  # the relative noise of a run that tells a process nothing
_MARGIN = 0.25  # of the guide's range at the dear sites, by which it may pass that elsewhere
Select = Callable[[Floats, Floats, str], Selection]
"""Fits the usual surrogate to runs. The word keeps its warm start apart from the others'."""


def sites_to_vouch(space: Space) -> int:
    """How many dear sites it takes to vouch for the error that is claimed."""
    return int(min(SITES_PER_INPUT * space.free.sum(), space.size))


@dataclass(frozen=True)
class _Levels:
    columns: Flags
    """The coordinates that belong to a fidelity."""
    stated: Floats
    guiding: Floats
    """Their values at the stated fidelity, and at that of the guide."""

    def are_stated(self, X: Floats) -> Flags:
        return np.asarray((np.abs(X[:, self.columns] - self.stated) < 1e-9).all(axis=1))

    def lowered(self, X: Floats) -> Floats:
        """With the guide's fidelity in place of the stated one."""
        lowered = X.copy()
        lowered[np.ix_(self.are_stated(X), self.columns)] = self.guiding
        return lowered


@dataclass(frozen=True)
class Linked(Part):
    """At any fidelity but the stated one, it is the model of the cheap runs."""

    cheap: Part
    dear: Part
    levels: _Levels
    sites: Floats
    slope: float = 0.0
    ends: tuple[float, float] | None = None
    """Of the guide, as an input. None if there is no guide."""
    share: float = 1.0
    """Of what the dear runs' model calls noise. The rest is taken for error in its mean."""

    @property
    def description(self) -> str:
        if self.ends:
            return "a model of the dear runs that the cheap ones guide"
        return "a model of the dear runs alone"

    @property
    def processes(self) -> list[Posterior]:
        return [*self.cheap.processes, *self.dear.processes]

    def mean(self, X: Floats) -> Floats:
        mean, top = self.cheap.mean(self.levels.lowered(X)), self.levels.are_stated(X)
        return np.where(top, self.slope * mean + self.dear.mean(self.inputs(X, mean)), mean)

    def noise(self, X: Floats) -> Floats:
        own = self.share * self.dear.noise(self._inputs(X))
        return np.where(self.levels.are_stated(X), own, self.cheap.noise(X))

    def decompose(self, X: Floats) -> tuple[Prediction, list[Floats]]:
        (cheap, below), top = (
            self.cheap.decompose(self.levels.lowered(X)),
            self.levels.are_stated(X),
        )
        own, above = self.dear.decompose(self.inputs(X, cheap.mean))
        dear = self._quieted(own)
        whole = dear.mean + self.slope * cheap.mean, dear.variance + self.slope**2 * cheap.variance
        return Prediction(*np.where(top, [*whole, dear.noise], cheap)), [
            *(np.where(top, self.slope**2, 1) * share for share in below),
            *(top * share * (dear.variance + 1e-300) / (own.variance + 1e-300) for share in above),
        ]

    def observe(self, X: Floats) -> list[View]:
        """A run is seen by the processes of its own kind alone."""
        top = self.levels.are_stated(X)
        sides = (self.cheap.observe(self.levels.lowered(X)), ~top), (self._dear_views(X), top)
        return [
            View(view.coordinates, np.where(seen, view.noise, _UNSEEN))
            for views, seen in sides
            for view in views
        ]

    def _dear_views(self, X: Floats) -> Sequence[View]:
        return self.dear.observe(self._inputs(X))

    def distribution(self, X: Floats) -> RunDistribution:
        guide, top = self.cheap.predict(self.levels.lowered(X)), self.levels.are_stated(X)
        own = self.dear.distribution(self.inputs(X, guide.mean))
        sds = np.sqrt(own.sds**2 + self.slope**2 * guide.variance)
        own = replace(own, means=own.means + self.slope * guide.mean, sds=sds)
        if top.all():
            return own
        return RunDistribution.mixture(
            [top.astype(float), (~top).astype(float)], [own, self.cheap.distribution(X)]
        )

    def leave_sites_out(self) -> Prediction:
        top, found = self.levels.are_stated(self.sites), np.empty((3, len(self.sites)))
        found[:, top] = self._quieted(self.dear.leave_sites_out())
        found[:, ~top] = self.cheap.leave_sites_out()
        found[0, top] += self.slope * self.cheap.mean(self.levels.lowered(self.sites[top]))
        return Prediction(*found)

    def draws(self, anchors: Floats, count: int, rng: np.random.Generator) -> Draws:
        lowered, are_stated = self.levels.lowered, self.levels.are_stated
        cheap = self.cheap.draws(lowered(anchors), count, rng)
        dear = self._dear_draws(self._inputs(anchors), count, rng)

        def mean(X: Floats) -> Floats:
            below = cheap.mean(lowered(X))
            above = self.slope * below + dear.mean(self._inputs(X))
            return np.where(are_stated(X)[:, None], above, below)

        def noise(X: Floats) -> Floats:
            return np.where(are_stated(X)[:, None], dear.noise(self._inputs(X)), cheap.noise(X))

        def above(X: Floats) -> Above:
            own = Draws.normal(mean, noise).above(X) if self.slope else dear.above(self._inputs(X))
            top, others = are_stated(X)[:, None], cheap.above(X)
            return lambda level: np.where(top, own(level), others(level))

        return Draws(mean, noise, above)

    def _dear_draws(self, anchors: Floats, count: int, rng: np.random.Generator) -> Draws:
        """Each has its own `share`, since that is a guess."""
        drawn, own = self.dear.draws(anchors, count, rng), self.dear.predict(anchors)
        if self.share == 1:
            return drawn
        shares = np.minimum(self.share * np.exp(_SHARE_SD * rng.standard_normal(count)), 1)
        factor = np.sqrt(self._quieted(own).variance.sum() / (own.variance.sum() + 1e-300))

        def mean(X: Floats) -> Floats:
            centre = self.dear.mean(X)[:, None]
            return np.asarray(centre + factor * (drawn.mean(X) - centre))

        return Draws.normal(mean, lambda X: shares * drawn.noise(X) + 1e-300)

    def _quieted(self, own: Prediction) -> Prediction:
        return Correction(noise=self.share, misfit=1 - self.share)(own)

    def inputs(self, X: Floats, guide: Floats) -> Floats:
        """Those of the dear runs' model."""
        own = X[:, ~self.levels.columns]
        return np.column_stack([own, _share(guide, *self.ends)]) if self.ends else own

    def _inputs(self, X: Floats) -> Floats:
        return self.inputs(X, self.cheap.mean(self.levels.lowered(X)) if self.ends else X[:, 0])


def across_fidelities(
    joint: Selection, X: Floats, y: Floats, columns: Flags, stated: Floats, select: Select
) -> Selection:
    """`joint` is of all the runs, which are in the order of their sites.

    `columns` are the coordinates of the fidelities, and `stated` their values for answers.
    """
    data, levels = joint.hetgp.data, _Levels(columns, stated, stated)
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
    if dear.replicates.max() == 1:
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


def _with_best_guide(levels: _Levels, cheap: Part, sites: Floats, dear: Sites) -> _Levels:
    """That which leaves least of the dear runs unexplained, its own uncertainty included.

    Where several cheap levels show a trend, it may be that trend carried on to the stated one.
    """
    kinds, counts = np.unique(sites[:, levels.columns], axis=0, return_counts=True)
    tried: Ints = np.argsort(-counts, kind="stable")[:_GUIDES]

    def loss(option: _Levels) -> float:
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


def _share(values: Floats, low: float, high: float) -> Floats:
    return np.clip((values - low) / (high - low), 0, 1)


def _reason(errors: Floats) -> str:
    names = "one model of every run", "the dear runs alone", "those with the cheap ones as a guide"
    sizes = np.sqrt(np.mean(errors**2, axis=1))
    found = listing([f"{number(size)} by {name}" for size, name in zip(sizes, names, strict=False)])
    return (
        f"With each site at the stated fidelity left out in turn, its average is missed by {found} "
        "(root mean square, noise included)."
    )
