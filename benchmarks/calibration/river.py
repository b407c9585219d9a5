"""SPOTPY's HYMOD, calibrated to the daily discharge that ships with it, less the last year.

The posterior is set beside emcee's on the model itself, with the same errors and priors. That has
its own likelihood, a Kalman filter, and samples the errors' sizes along with the inputs.
"""

import importlib.util
import logging
import tempfile
import time
from functools import cache
from pathlib import Path
from typing import Any

import click
import numpy as np
from threadpoolctl import threadpool_limits

import campaign
from benchmarks.common import print_table
from campaign.calibration._errors import _GROWTH, _LENGTH, _LENGTH_SD, _ONSET, _QUIETEST, _SD_SD
from campaign.common import Floats

RANGES = {"cmax": (1, 500), "bexp": (0.1, 2), "alpha": (0.1, 0.99)}
RANGES |= {"Ks": (0.001, 0.1), "Kq": (0.1, 0.99)}
_LITRES = 1.783e6 / 86400  # a second, from a millimetre a day on the catchment
_WARM_UP, _FITTED = 366, 1461  # days: 2012 has no measurements, and 2016 is held out
_WALKERS, _STEPS = 32, 1600


def _file() -> Path:
    spec = importlib.util.find_spec("spotpy")
    assert spec
    assert spec.origin
    return Path(spec.origin).parent / "examples" / "hymod_python" / "hymod_input.csv"


@cache
def _table() -> tuple[list[str], Floats, Floats, Floats]:
    dates, *columns = np.loadtxt(_file(), str, delimiter=";", skiprows=1).T
    rain, evaporation, flow = (column.astype(float) for column in columns)
    return dates.tolist(), rain, evaporation, flow


def simulate(seed: int, **inputs: float) -> dict[str, Any]:
    from spotpy.examples.hymod_python.hymod import hymod

    dates, rain, evaporation, _ = _table()
    flow = hymod(rain.tolist(), evaporation.tolist(), *(inputs[name] for name in RANGES))
    return {"date": dates[_WARM_UP:], "flow": _LITRES * np.array(flow[_WARM_UP:])}


def config(folder: Path) -> dict[str, Any]:
    seen = {"file": _file(), "time": "Date", "value": "Discharge[ls-1]", "error": "lognormal"}
    return {
        "store": folder / "river.h5",
        "parameters": {name: {"range": ends} for name, ends in RANGES.items()},
        "simulator": {
            "function": "benchmarks.calibration.river:simulate",
            "outputs": {"flow": {"series": True, "time": "date"}},
            "keep": "none",
        },
        "outputs": {"flow": {"transform": "log"}},
        "observations": {"flow": seen | {"between": [None, "2015-12-31"]}},
        "design": {
            "goal": "calibrate",
            "initial": {"sites": 100, "replicates": 1},
            "batch_size": 50,
            "batches": 8,
        },
    }


def _log_posterior(walkers: Floats, flows: Floats) -> Floats:
    """`flows` (walkers, days) are the model's. The last three columns have normal priors."""
    seen = np.log(_table()[3][_WARM_UP:_FITTED])
    noise, size, length = walkers[:, -3:].T
    sd = np.sqrt(np.mean(np.diff(seen) ** 2)) / 3 * np.exp(_SD_SD * noise)
    size = _ONSET * np.hypot(sd, _QUIETEST * seen.std()) * np.expm1(_GROWTH * size.clip(0, 4.5))
    link = np.exp(-1 / (_LENGTH * (len(seen) - 1) * np.exp(_LENGTH_SD * length)))
    mean, variance, total = 0 * sd, size**2, -np.sum(walkers[:, -3:] ** 2, axis=1) / 2
    for misses in (seen - np.log(np.maximum(flows[:, : len(seen)], 1e-9))).T:
        spread = variance + sd**2
        total -= ((misses - mean) ** 2 / spread + np.log(spread)) / 2
        mean = link * (mean + variance / spread * (misses - mean))
        variance = link**2 * variance * sd**2 / spread + (1 - link**2) * size**2
    return np.asarray(total)


def direct(steps: int) -> tuple[Floats, float]:
    """Draws, and the chain's length in autocorrelation times. It starts all over the prior."""
    import emcee

    rng, (low, high) = np.random.default_rng(0), np.transpose(list(RANGES.values()))

    def density(walkers: Floats) -> Floats:
        found, x = np.full(len(walkers), -np.inf), walkers[:, :-3]
        if (inside := ((low < x) & (x < high)).all(axis=1)).any():
            flows = [
                simulate(0, **dict(zip(RANGES, row, strict=True))) for row in x[inside].tolist()
            ]
            found[inside] = _log_posterior(walkers[inside], np.array([f["flow"] for f in flows]))
        return found

    moves = [(emcee.moves.DEMove(), 0.8), (emcee.moves.DESnookerMove(), 0.2)]
    at = np.hstack([rng.uniform(low, high, (_WALKERS, 5)), rng.normal(size=(_WALKERS, 3))])
    chain = emcee.EnsembleSampler(_WALKERS, 8, density, moves=moves, vectorize=True)
    chain.random_state = np.random.RandomState(0).get_state()
    for _ in range(4):  # stragglers join the better half
        state = chain.run_mcmc(at, steps // 16)
        at = np.tile(state.coords[np.argsort(-state.log_prob)[: _WALKERS // 2]], (2, 1))
        at += 1e-3 * at.std(axis=0) * rng.standard_normal(at.shape)
        at[:, :5] = at[:, :5].clip(low + 1e-9, high - 1e-9)
    chain.reset()
    chain.run_mcmc(at, 3 * steps // 4)
    length = (chain.iteration - steps // 8) / chain.get_autocorr_time(
        discard=steps // 8, tol=0
    ).max()
    return chain.get_chain(flat=True, discard=steps // 8)[:, :5], float(length)


@click.command(help=__doc__)
@click.option("--steps", default=_STEPS, help="Of each of emcee's walkers; 0 leaves it out.")
@click.option("--folder", type=click.Path(path_type=Path), help="Keep the store and a report here.")
def main(steps: int, folder: Path | None) -> None:
    logging.getLogger("campaign").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        began, place = time.perf_counter(), folder or Path(scratch)
        place.mkdir(exist_ok=True, parents=True)
        study = campaign.run(config(place), workers=1)
        assert study
        answer, forecast = study.calibrate(), study.predict({}, output="flow", calibrated=True)
        print(f"500 runs, the posterior and a forecast took {time.perf_counter() - began:.0f} s.")
        print(*answer["warnings"], answer["outputs"]["flow"]["learned"], sep="\n")
        later, days = _table()[3][_FITTED:], slice(_FITTED - _WARM_UP, None)
        low, high, median = (
            forecast[key][0, days] for key in ("observed_low", "observed_high", "natural_median")
        )
        skill = 1 - np.mean((median - later) ** 2) / later.var()
        print(f"Of 2016, {np.mean((low <= later) & (later <= high)):.1%} is inside its 95% band,")
        print(f"and the Nash-Sutcliffe efficiency of the median run is {skill:.2f}.")
        if folder:
            study.report(bootstrap=0, figures=folder, figure_format="png")
        found = {"ours": np.column_stack(list(answer["draws"].values()))}
        if steps:
            found["emcee"], length = direct(steps)
            print(f"emcee made {_WALKERS * steps:,} steps, for {length:.0f} autocorrelation times.")
    rows = (
        [
            name,
            *(
                "{:.4g} [{:.4g}, {:.4g}]".format(*np.quantile(x[:, k], [0.5, 0.025, 0.975]))
                for x in found.values()
            ),
        ]
        for k, name in enumerate(RANGES)
    )
    print_table(["input", *found], rows)


if __name__ == "__main__":
    main()
