"""Measures whether the behaviour that Zhang et al. report emerges from smeltsim."""

from collections.abc import Sequence

import click
import numpy as np
from scipy.stats import qmc

from benchmarks.common import print_table
from benchmarks.smelt.runs import replicates, simulate
from smeltsim._drivers import Floats

RANGES = {
    "zmorty": (0.02, 0.05),
    "zmortj": (0.005, 0.03),
    "middlemort": (0.0, 0.1),
    "preyk(3,2)": (0.1, 0.5),
    "preyk(4,2)": (0.1, 1.84),
    "preyk(5,3)": (0.1, 1.5),
    "preyk(6,3)": (0.05, 0.15),
}
JUVENILE_MORTALITIES = (0.005, 0.01, 0.015, 0.018, 0.02, 0.021, 0.022, 0.023, 0.024, 0.026, 0.03)


def tied(varied: dict[str, float]) -> dict[str, float]:
    """Adds the parameters that follow the varied ones in the full study."""
    ties = {
        "preyk(4,6)": ("preyk(4,2)", 1.75, 0.05),
        "preyk(5,6)": ("preyk(5,3)", 1, 0),
        "preyk(6,4)": ("preyk(6,3)", 1, 0),
    }
    return varied | {
        name: slope * varied[leader] + offset
        for name, (leader, slope, offset) in ties.items()
        if leader in varied
    }


def growth(varied: dict[str, float], seeds: int) -> Floats:
    return np.array([run.growth for run in replicates(tied(varied), range(seeds))])


def response(lambdas: Floats) -> Floats:
    """Log lambda, with the full study's rule for extinction: half the smallest positive value."""
    return np.log(np.where(lambdas > 0, lambdas, lambdas[lambdas > 0].min() / 2))


def one_at_a_time(seeds: int) -> None:
    lambdas = np.array(
        [
            [growth({name: float(level)}, seeds) for level in np.linspace(*limits, 4)]
            for name, limits in RANGES.items()
        ]
    )
    rows = []
    for name, y in zip(RANGES, response(lambdas), strict=True):
        error = np.sqrt((y[0].var(ddof=1) + y[-1].var(ddof=1)) / seeds)
        rows.append([name, *y.mean(axis=1), f"{(y[-1] - y[0]).mean():.3f} ± {error:.3f}"])
    print_table(["log lambda with", "lowest", "1/3", "2/3", "highest", "change"], rows)


def juvenile_diet(seeds: int) -> None:
    """The effect of preyk(5,3) when juveniles can and cannot turn to their four other prey."""
    rows = []
    for name, others in {
        "borrowed": {},
        "20": {f"preyk(5,{n})": 20.0 for n in (1, 2, 4, 5)},
    }.items():
        ends = [growth({**others, "preyk(5,3)": end}, seeds) for end in RANGES["preyk(5,3)"]]
        low, high = response(np.array(ends)).mean(axis=1)
        rows.append([name, high - low])
    print_table(["other juvenile constants", "change in log lambda over preyk(5,3)"], rows)


def toward_extinction(seeds: int) -> None:
    lambdas = np.array([growth({"zmortj": level}, seeds) for level in JUVENILE_MORTALITIES])
    y = response(lambdas)
    print_table(
        ["zmortj", "extinct", "mean log lambda", "its sd"],
        [
            [f"{level:g}", f"{np.mean(runs == 0):.0%}", logs.mean(), logs.std(ddof=1)]
            for level, runs, logs in zip(JUVENILE_MORTALITIES, lambdas, y, strict=True)
        ],
    )


def all_at_once(sites: int) -> None:
    """Two runs at each site of a Latin hypercube over the full study's ranges."""
    low, high = np.transpose(list(RANGES.values()))
    unit = qmc.LatinHypercube(len(RANGES), rng=np.random.default_rng(1)).random(sites)
    points = qmc.scale(unit, low, high)
    lambdas = np.array(
        [
            simulate({**tied(dict(zip(RANGES, point, strict=True))), "seed": seed}).growth
            for seed, point in enumerate(np.repeat(points, 2, axis=0))
        ]
    ).reshape(sites, 2)
    y = response(lambdas)

    slopes = np.linalg.lstsq(np.column_stack([np.ones(sites), unit]), y.mean(axis=1))[0][1:]
    print_table(["", *RANGES], [["linear effect over the range", *slopes]])

    def band(edges: Sequence[float]) -> list[object]:
        inside = (edges[0] <= points[:, 1]) & (points[:, 1] < edges[1])
        noise = np.sqrt(y[inside].var(axis=1, ddof=1).mean())
        return [f"{edges[0]:g}-{edges[1]:g}", f"{np.mean(lambdas[inside] == 0):.0%}", noise]

    bands = [(0.005, 0.01), (0.01, 0.015), (0.015, 0.018), (0.018, 0.022), (0.022, 0.025)]
    print_table(["zmortj", "extinct", "sd within sites"], map(band, [*bands, (0.025, 0.03)]))


@click.command(help=__doc__)
@click.option("--seeds", default=20, show_default=True, help="Runs at each setting.")
@click.option("--sites", default=300, show_default=True, help="Sites in the Latin hypercube.")
def main(seeds: int, sites: int) -> None:
    one_at_a_time(seeds)
    juvenile_diet(seeds)
    toward_extinction(seeds)
    all_at_once(sites)


if __name__ == "__main__":
    main()
