"""What all figures share: colours, type, axes in natural units, and the way they are saved."""

import contextlib
import io
import re
import textwrap
import warnings
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from campaign.common import Floats, printable, step
from campaign.config import ParameterSpace

# From Okabe and Ito's palette, whose colours stay apart in every common colour blindness.
BLUE, VERMILION, SKY, GREEN = "#0072B2", "#D55E00", "#56B4E9", "#009E73"
INK, GREY, FAINT = "#1d2733", "#66727f", "#e4e8ec"
WIDTH, _WIDEST = 10.4, 5.2  # inches: of a figure, and of a panel, which a phone must show
_GAP, _LOWEST = 0.1, 1.2  # inches: around the labels of a panel, and the least height within them

_STYLE = {
    "axes.edgecolor": GREY,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlepad": 9,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "font.sans-serif": ["Arial", "Liberation Sans", "DejaVu Sans"],
    "font.size": 9.5,
    "grid.color": FAINT,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "legend.title_fontsize": 8.5,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "report",
    "text.color": INK,
    "text.parse_math": False,  # a user's $ is a dollar sign
    "xtick.color": GREY,
    "xtick.labelsize": 8.5,
    "ytick.color": GREY,
    "ytick.labelsize": 8.5,
}
_UNDATED = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}, "png": {}}


class CaptionedFigure(NamedTuple):
    name: str
    """The stem of its file."""
    title: str
    caption: str
    figure: Figure


@contextlib.contextmanager
def house_style() -> Iterator[None]:
    """Draw and save inside this. It sets aside the user's matplotlibrc, and then restores it."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser has its own fonts
        yield


def panels(
    count: int, *, columns: int = 0, height: float = 3.1, share_y: bool = False
) -> tuple[Figure, list[Axes]]:
    """A figure with `count` axes in rows of `columns`, each row `height` inches high."""
    columns = columns or count
    rows = -(-count // columns)
    figure = Figure(figsize=(min(WIDTH, _WIDEST * columns), height * rows))
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for panel in axes[1:count] if share_y else ():
        panel.sharey(axes[0])
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def cells(figure: Figure) -> list[tuple[float, float, float, float]]:
    """For each panel, the left, top, width and height in inches of a box that holds all of it.

    The page shows each box apart, so that panels wrap on a narrow screen.
    """
    (width, height), found = figure.get_size_inches(), []
    for panel in figure.axes:
        spec = panel.get_subplotspec()
        assert spec
        rows, columns, place, _ = spec.get_geometry()
        across, down = width / columns, height / rows
        found.append((place % columns * across, place // columns * down, across, down))
    return found


def _fit_panels(figure: Figure) -> None:
    """Each to its cell, and level with the others. Long labels make the figure taller."""
    renderer = FigureCanvasAgg(figure).get_renderer()  # type: ignore[no-untyped-call]
    reaches = []
    for panel in figure.axes:
        whole, frame = panel.get_tightbbox(renderer, for_layout_only=True), panel.bbox
        assert whole
        reaches.append(np.abs(np.subtract(whole.extents, frame.extents)) / figure.dpi + _GAP)
    _, below, _, above = np.max(reaches, axis=0)
    inches = figure.get_size_inches() * [1, max(1, (below + above + _LOWEST) / cells(figure)[0][3])]
    figure.set_size_inches(*inches)
    for panel, (x, y, width, height), (left, _, right, _) in zip(
        figure.axes, cells(figure), reaches, strict=True
    ):
        corner = x + left, inches[1] - y - height + below
        size = max(width - left - right, 0.3), height - below - above
        panel.set_position(tuple(np.ravel([corner, size] / inches)))


def file_stem(name: str) -> str:
    """An output's name, as part of a file's."""
    return re.sub(r"[^A-Za-z0-9_]+", "-", name).strip("-")


def wrapped(text: str, width: int = 34) -> str:
    """A user's text, cut to two lines that fit beside an axis."""
    return textwrap.fill(printable(text), width, max_lines=2, placeholder="…")


def input_axis(axes: Axes, which: Literal["x", "y"], space: ParameterSpace, name: str) -> None:
    """Labels and scales an axis for an input, in its natural units."""
    axes.set(**{f"{which}label": wrapped(space.label(name), 30)})
    axis = axes.xaxis if which == "x" else axes.yaxis
    low, high = space.bounds(name)
    if name in space.choices:
        places = range(len(space.choices[name]))
        words = [wrapped(space.text(name, k), 11) for k in places]
        crowded = which == "x" and len(words) * max(map(len, "\n".join(words).split("\n"))) > 30
        slant: dict[str, Any] = {"rotation": 45, "ha": "right"} if crowded else {}
        axis.set_ticks(places, words, **slant)
        axes.set(**{f"{which}lim": (-0.5, high + 0.5)})
    elif space.is_log(name):
        axes.set(**{f"{which}scale": "log"})
        plain_log_ticks(axis, high / low)
    else:
        axis.set_major_locator(
            ticker.MaxNLocator(5, steps=[1, 2, 5, 10], integer=space.is_integer(name))
        )


def draw_curve(
    panel: Axes, x: Floats, y: Floats, colour: str, *, apart: bool, **style: Any
) -> None:
    """Choices stand `apart`: nothing lies between them, so no line joins them."""
    style |= {"ls": "", "marker": "o", "ms": 5} if apart else {}
    panel.plot(x, y, color=colour, **style)


def draw_band(
    panel: Axes, x: Floats, low: Floats, high: Floats, colour: str, alpha: float, *, apart: bool
) -> None:
    if apart:
        panel.vlines(x, low, high, color=colour, alpha=alpha + 0.1, lw=9)
    else:
        panel.fill_between(x, low, high, color=colour, alpha=alpha, lw=0)


def plain_log_ticks(axis: Axis, ratio: float) -> None:
    """For a log axis whose ends are in this ratio. Matplotlib's own labels need its maths."""
    if ratio < 5:
        axis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10]))
    else:
        steps = (1, 2, 5) if ratio < 40 else (1, 3) if ratio < 300 else (1,)
        axis.set_major_locator(ticker.LogLocator(subs=steps, numticks=6))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(ticker.NullFormatter())


def from_zero(axes: Axes) -> None:
    """Starts the y axis at zero, once the data are drawn."""
    axes.set_ylim(0, 1.06 * max(axes.dataLim.y1, 0) or 1.0)


def whole_ticks(axis: Axis) -> None:
    axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))


def percent_ticks(axis: Axis) -> None:
    axis.set_major_formatter(lambda share, _: f"{100 * share:.6g}%")


@step("drawing figures")
def render(figure: Figure, kind: str) -> bytes:
    """The figure as svg, pdf or png, the same bytes every time."""
    buffer = io.BytesIO()
    _fit_panels(figure)
    figure.savefig(buffer, format=kind, dpi=200 if kind == "png" else 150, metadata=_UNDATED[kind])
    return buffer.getvalue()
