"""Figures of the surrogate along one or two inputs, with the others at their defaults."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtri

from campaign.analysis import LEVEL, Fitted, input_distribution, site_of_each, to_natural
from campaign.common import Floats, Ints, within
from campaign.report._style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    VERMILION,
    CaptionedFigure,
    from_zero,
    input_axis,
    panels,
    whole_ticks,
    wrapped,
)
from campaign.surrogate import Prediction

_GRID = 81  # points a side: smooth at the size that a panel is drawn
_MOST_COUNTS = 60  # more labels than this hide the map
_Z = ndtri(0.5 + LEVEL / 2)


def slices(fitted: Fitted, order: Sequence[int]) -> Iterator[CaptionedFigure]:
    """Pairs the leading input with each of the next two. `order` ranks the columns."""
    if len(order) == 1:
        yield _line(fitted)
    for place, other in enumerate(order[1:3], start=1):
        yield _plane(fitted, order[0], other, f"slice-{place}")


def _plane(fitted: Fitted, across: int, up: int, name: str) -> CaptionedFigure:
    space = fitted.space
    figure, (mean, noise, bands) = panels(3, height=3.7)
    x, y = _grid(fitted, across), _grid(fitted, up)
    at = dict(zip((across, up), np.meshgrid(x, y), strict=True))
    p = _predict(fitted, {k: values.ravel() for k, values in at.items()})
    for panel, values, title, colours, floor in (
        (mean, p.mean, f"Mean {fitted.response.label}", "viridis", None),
        (noise, np.sqrt(p.noise), "Standard deviation of one run", "magma", 0),
    ):
        mesh = panel.pcolormesh(
            x, y, values.reshape(len(y), len(x)), cmap=colours, vmin=floor, rasterized=True
        )
        figure.colorbar(mesh, ax=panel, pad=0.02, aspect=28).outline.set_visible(False)
        panel.set_title(wrapped(title))
        input_axis(panel, "x", space, space.varied[across])
        input_axis(panel, "y", space, space.varied[up])
        panel.autoscale_view()
        panel.autoscale(enable=False)
    noise.set_ylabel("")
    places = space.decode(fitted.model.sites)[:, [across, up]]
    _draw_sites(mean, places, fitted.model.replicates)
    numbered, which = _numbered(fitted)
    _draw_counts(noise, places[numbered], fitted.model.replicates[numbered])

    levels = y[np.unique(np.round(np.array([0.1, 0.5, 0.9]) * (len(y) - 1)).astype(int))]
    for level, colour, dashes in zip(
        levels, (BLUE, GREEN, VERMILION), ("-", "--", "-."), strict=False
    ):
        p = _predict(fitted, {across: x, up: np.full(len(x), level)})
        _band(bands, x, p.mean, p.variance + p.noise, colour, 0.16)
        label = within(level, min(np.ptp(y), abs(level) or np.inf))
        bands.plot(x, p.mean, color=colour, ls=dashes, lw=1.6, label=label)
    bands.legend(title=wrapped(space.varied[up], 20))
    _finish_bands(fitted, bands, across)

    others = " The other inputs are at their defaults, and the sites are projected onto the plane."
    marks = f" Numbers count the runs at {which}." if len(numbered) else ""
    return CaptionedFigure(
        name,
        f"Across {space.label(space.varied[across])} and {space.label(space.varied[up])}",
        f"Dots are sites, with area by their runs.{marks} On the right are cuts across the map, "
        f"with bands that should hold 95% of runs.{others if len(space.varied) > 2 else ''}",
        figure,
    )


def _line(fitted: Fitted) -> CaptionedFigure:
    space, model = fitted.space, fitted.model
    figure, (bands, noise, replicates) = panels(3, height=3.4)
    x = _grid(fitted, 0, 301)
    p = _predict(fitted, {0: x})
    _band(bands, x, p.mean, p.variance + p.noise, BLUE, 0.16)
    _band(bands, x, p.mean, p.variance, BLUE, 0.3)
    bands.plot(to_natural(space, 0, fitted.X[:, 0]), fitted.y, ".", c=INK, ms=2.5, rasterized=True)
    bands.plot(x, p.mean, color=BLUE, lw=1.6)
    _finish_bands(fitted, bands, 0)
    noise.plot(x, np.sqrt(p.noise), color=VERMILION, lw=1.8)
    noise.set_title("Standard deviation of one run")
    replicates.vlines(to_natural(space, 0, model.sites[:, 0]), 0, model.replicates, color=INK, lw=1)
    replicates.set_title("Runs at each site")
    whole_ticks(replicates.yaxis)
    for panel in (noise, replicates):
        from_zero(panel)
        input_axis(panel, "x", space, space.varied[0])
    return CaptionedFigure(
        "slice-1",
        f"The surrogate along {space.label(space.varied[0])}",
        "Dots are runs. The dark band is the 95% interval of the mean, and the light one should "
        "hold 95% of runs.",
        figure,
    )


def _grid(fitted: Fitted, column: int, count: int = _GRID) -> Floats:
    unit = input_distribution(fitted.space, {}).marginals[column].rule(count).nodes
    return to_natural(fitted.space, column, unit)


def _predict(fitted: Fitted, columns: Mapping[int, Floats]) -> Prediction:
    space, defaults = fitted.space, fitted.space.defaults()
    values = [columns.get(k, defaults[name]) for k, name in enumerate(space.varied)]
    return fitted.model.predict(space.encode(np.column_stack(np.broadcast_arrays(*values))))


def _band(
    panel: Axes, x: Floats, mean: Floats, variance: Floats, colour: str, alpha: float
) -> None:
    reach = _Z * np.sqrt(variance)
    panel.fill_between(x, mean - reach, mean + reach, color=colour, alpha=alpha, lw=0)


def _finish_bands(fitted: Fitted, panel: Axes, column: int) -> None:
    panel.set(title="Predicted runs", ylabel=wrapped(fitted.response.label))
    input_axis(panel, "x", fitted.space, fitted.space.varied[column])
    if fitted.floored.any():
        floor = fitted.y[fitted.floored][0]
        panel.axhline(floor, color=GREY, lw=0.7, ls=":")
        place = panel.get_yaxis_transform()
        panel.text(0.02, floor, "stands for log 0", c=GREY, size=8, va="bottom", transform=place)


def _numbered(fitted: Fitted) -> tuple[Ints, str]:
    """As many replicated sites as can be read, the most replicated last; and which they are."""
    runs = fitted.model.replicates
    sites, which = np.flatnonzero(runs > 1), "replicated sites"
    chosen = np.array([run.batch > 0 for run in fitted.campaign.training_runs()])
    again = np.intersect1d(sites, site_of_each(fitted.model, fitted.X[chosen]))
    if len(sites) > _MOST_COUNTS and len(again):
        sites, which = again, "sites that batches replicated"
    if len(sites) > _MOST_COUNTS:
        which = f"{_MOST_COUNTS} of the {len(sites):,} {which}, highest first"
    return sites[np.argsort(runs[sites], kind="stable")][-_MOST_COUNTS:], which


def _draw_sites(panel: Axes, places: Floats, runs: Ints) -> None:
    areas = runs * min(5.0, 3000 / runs.sum())
    x, y = places.T
    panel.scatter(x, y, areas, "white", edgecolors=INK, lw=0.2, alpha=0.7, rasterized=True)


def _draw_counts(panel: Axes, places: Floats, runs: Ints) -> None:
    disc = {"boxstyle": "circle,pad=0.12", "facecolor": "white", "edgecolor": GREY, "lw": 0.3}
    for (x, y), count in zip(places, runs, strict=True):
        text = panel.text(x, y, str(count), size=6, ha="center", va="center", bbox=disc)
        text.set_in_layout(False)
