"""A store with a series whose indices are known."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from campaign.common import Floats
from campaign.config import load_settings
from campaign.state import add_missing_batches, edit_campaign
from campaign.store import Run

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


class Known(NamedTuple):
    """A decay whose rate is `a`, and a wave of height `b` whose phase follows `a`. `c` is idle."""

    config: Path
    times: Floats
    noise_sd: float = 0.05

    def mean(self, X: Floats) -> Floats:
        a, b = X[:, :1], X[:, 1:2]
        wave = (0.3 + self.times) * b * np.sin(9 * self.times + 2 * a)
        return np.asarray(2 * np.exp(-(0.5 + 3 * a) * (self.times + 0.1)) + wave)

    @property
    def variance(self) -> Floats:
        return self.parts["first_order"]["a"] + self.parts["total"]["b"]

    @property
    def parts(self) -> dict[str, dict[str, Floats]]:
        """Of the variance at each step, by quadrature."""
        x, w = (_NODES + 1) / 2, _WEIGHTS / 2
        grid = self.mean(np.stack(np.meshgrid(x, x, indexing="ij"), axis=-1).reshape(-1, 2))
        grid = grid.reshape(len(x), len(x), -1)
        grid -= w @ (w @ grid)
        a, b, whole = w @ (w @ grid) ** 2, w @ np.tensordot(w, grid, 1) ** 2, w @ (w @ grid**2)
        return {
            "first_order": {"a": a, "b": b, "c": 0 * a},
            "total": {"a": whole - b, "b": whole - a, "c": 0 * a},
        }


def known_series(folder: Path, *, sites: int, steps: int, seed: int, replicates: int = 2) -> Known:
    """Writes a store with the series `flow`, its average `y` and its `last` value."""
    known = Known(folder / "series.yaml", np.linspace(0, 1, steps))
    rng = np.random.default_rng(seed)
    known.config.write_text(
        "parameters: {a: {range: [0, 1]}, b: {range: [0, 1]}, c: {range: [0, 1]}}\n"
        "response: {output: y}\n"
    )
    X = np.tile(qmc.LatinHypercube(3, rng=rng).random(sites), (replicates, 1))
    with edit_campaign(load_settings(known.config)) as campaign:
        ledger = campaign.ledger
        ledger.output_names, ledger.series_names = ("y", "last"), ("flow",)
        for x in X:
            # Half of the noise lasts for the whole run, and half is new at every step.
            noise = known.noise_sd * (rng.normal() + rng.normal(size=steps)) / np.sqrt(2)
            flow, inputs = known.mean(x[None])[0] + noise, dict(zip("abc", x.tolist(), strict=True))
            outputs, number = {"y": flow.mean(), "last": flow[-1]}, len(ledger.runs)
            ledger.runs.append(
                Run(number, 0, number + 1, inputs, "done", outputs, True, series={"flow": flow})
            )
        add_missing_batches(ledger, before=1)
    return known
