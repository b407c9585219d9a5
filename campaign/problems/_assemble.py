"""The assemble-to-order inventory problem of Hong and Nelson (2006)."""

import numpy as np

from campaign.common import Floats, InputError, Ints

_ORDER_RATES = np.array([3.6, 3.0, 2.4, 1.8, 1.2])
_PRODUCTS = ((1, 4, 6, 7), (1, 5, 6, 7), (2, 4, 6), (3, 4, 6, 8), (3, 5, 6, 7))
_ITEMS = np.arange(1, 9)  # item k earns k
_NEEDS = np.array([np.isin(_ITEMS, product) for product in _PRODUCTS]).T
_KEY_ITEMS = 6
_MAKING_TIMES = np.array([0.15, 0.40, 0.25, 0.15, 0.25, 0.08, 0.13, 0.40])
_MAKING_SPREAD = 0.15
_HOLDING_COST = 2.0
_WARM_UP, _END = 20.0, 70.0
_MOST = 1000


def assemble_to_order(
    b1: int,
    b2: int,
    b3: int,
    b4: int,
    b5: int,
    b6: int,
    b7: int,
    b8: int,
    *,
    seed: int,
    repeats: int = 1,
) -> float:
    """Profit per unit time with these base stocks of eight items, as a mean of `repeats` periods.

    Orders for five products arrive at random. One is lost if any of its items among 1-6 is out of
    stock, and takes items 7 and 8 if they are in. A sold item is remade on its own machine.
    """
    stocks = (b1, b2, b3, b4, b5, b6, b7, b8)
    for name, value, least in (
        *((f"b{item}", stock, 0) for item, stock in enumerate(stocks, 1)),
        ("repeats", repeats, 1),
    ):
        if value not in range(least, _MOST + 1):
            raise InputError(
                f"{name} must be a whole number from {least} to {_MOST}, not {value!r}"
            )
    periods = np.tile(np.array(stocks, dtype=np.int64), (int(repeats), 1))
    return float(profits(periods, np.random.default_rng(seed)).mean())


def profits(stocks: Ints, rng: np.random.Generator) -> Floats:
    """One period for each row of base stocks (m, 8), all advanced together an order at a time.

    Units are sold in the order in which they are made, so an item is a ring of slots, one per
    unit, each holding the time from which its unit is in stock.
    """
    base = np.ascontiguousarray(stocks.T)
    slots = np.arange(max(1, base.max()))
    rings = np.where(slots < base[..., None], 0.0, np.inf)
    ready = rings.reshape(-1)
    first = np.arange(base.size).reshape(base.shape) * len(slots)
    oldest, machine_free = first.copy(), np.zeros(base.shape)
    now, profit = np.zeros(len(stocks)), np.zeros(base.shape)
    shares = np.cumsum(_ORDER_RATES / _ORDER_RATES.sum())[:-1]
    while (now := now + rng.exponential(1 / _ORDER_RATES.sum(), len(now))).min() < _END:
        wanted = _NEEDS[:, np.searchsorted(shares, rng.random(len(now)))]
        since = ready[oldest]
        sold = wanted & (since <= now)
        sold &= (sold == wanted)[:_KEY_ITEMS].all(axis=0) & (now < _END)
        item, period = where = np.nonzero(sold)
        time, slot = now[period], oldest[where]
        held = time - np.maximum(since[where], _WARM_UP)
        profit[where] += (time > _WARM_UP) * (_ITEMS[item] - _HOLDING_COST * held)
        making = _MAKING_TIMES[item] * np.maximum(rng.normal(1, _MAKING_SPREAD, len(item)), 0)
        machine_free[where] = ready[slot] = np.maximum(machine_free[where], time) + making
        oldest[where] = np.where(slot + 1 < first[where] + base[where], slot + 1, first[where])
    unsold = (_END - np.clip(rings, _WARM_UP, _END)).sum(axis=2)
    return np.asarray((profit - _HOLDING_COST * unsold).sum(axis=0) / (_END - _WARM_UP))
