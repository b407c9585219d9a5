"""Numbers on the modelled scale, as words and as axes in the output's own units."""

import numpy as np
from matplotlib import ticker
from matplotlib.axis import Axis

from campaign.common import Floats, number, within
from campaign.outputs import Scale

_FACTOR = 2  # from here on, a percentage would differ too much up and down


def amount(scale: Scale, size: float) -> str:
    """An error or a standard deviation. Under a log it is relative: "12%", or "a factor of 2"."""
    if not scale.log:
        return number(size, digits=2)
    factor = float(np.exp(min(size, 700)))
    if factor < _FACTOR:
        return f"{number(100 * (factor - 1), digits=2)}%"
    return f"a factor of {number(factor, digits=2)}"


def values(scale: Scale, modelled: Floats, among: Floats) -> list[str]:
    """To two or three digits of the spread of those that they will be read `among`."""
    span = float(np.ptp(scale.natural(among)))
    return [
        within(x, 3 * (min(span, x) if scale.log else span), (scale.low, scale.high))
        for x in scale.natural(modelled).tolist()
    ]


def value_ticks(axis: Axis, scale: Scale) -> None:
    """Under a log, the ticks are at round numbers of the output itself."""
    if scale.log:
        axis.set_major_locator(_RoundValues(scale))
        axis.set_major_formatter(lambda y, _: f"{float(scale.natural(np.array(y))):.6g}")


def amount_ticks(axis: Axis, scale: Scale) -> None:
    if scale.log:
        axis.set_major_locator(_RoundAmounts())
        axis.set_major_formatter(
            lambda y, _: amount(scale, y).replace("a factor of ", "\N{MULTIPLICATION SIGN}")
        )


def round_numbers(low: float, high: float) -> Floats:
    """A few between two positive numbers, about evenly spaced in their logs."""
    steps = (1, 2, 5) if high < 40 * low else (1, 3) if high < 300 * low else (1,)
    locator = (
        ticker.MaxNLocator(4, steps=[1, 2, 5, 10], min_n_ticks=3)
        if high < 8 * low
        else ticker.LogLocator(subs=steps, numticks=6)
    )
    found = np.asarray(locator.tick_values(low, high))
    return np.asarray(found[(found >= low) & (found <= high)])


class _RoundValues(ticker.Locator):
    def __init__(self, scale: Scale) -> None:
        self._scale = scale

    def __call__(self) -> list[float]:
        assert self.axis
        scale, ends = self._scale, np.sort(self.axis.get_view_interval()).clip(-700, 700)
        ticks = np.log(round_numbers(*np.exp(ends)))
        ticks = ticks[np.isclose(scale.natural(ticks), np.exp(ticks), atol=0)]
        if not (scale.least and ends[0] <= scale.floor):
            return list(ticks)
        return [scale.floor, *ticks[ticks > scale.floor + np.ptp(ends) / 12]]


class _RoundAmounts(ticker.Locator):
    def __call__(self) -> list[float]:
        assert self.axis
        low, high = np.exp(np.sort(self.axis.get_view_interval()).clip(0, 700))
        return list(np.log(round_numbers(low, high)))
