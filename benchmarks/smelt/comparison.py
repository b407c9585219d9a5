"""Compares smeltsim at its defaults, under built-in and daily drivers, with the real population.

A yearly lambda runs from January to January, but the surveys do not, so each survey is also
compared with the model's young in the months when it is made.
"""

import tempfile
from pathlib import Path

import click
import numpy as np
from matplotlib.figure import Figure
from scipy.stats import pearsonr

from benchmarks.common import data_option, print_table
from benchmarks.smelt.runs import Run, replicates
from smeltsim._curves import basis, fit, fitting_scale
from smeltsim._drivers import REGIONS, VARIABLES, YEARS, Drivers, Floats, driver_text
from smeltsim._estuary import read_drivers, survey_shares
from smeltsim._table import read_table

SIMULATED = YEARS[1:]
TRAWL, LIFE_CYCLE, JUNE = "trawl index", "life-cycle model, January", "life-cycle model, June"


def observed_growth(folder: Path) -> dict[str, Floats]:
    """Log ratios of each cohort to the one before, ending with 2004's."""
    table = read_table(folder / "FMWTindices.csv")
    wanted = np.isin(table.numbers("Year", 1900, 2200), YEARS)
    # A row for each cohort from 1995. IBMR takes columns 2 and 5 for June and the next January.
    cohorts = np.loadtxt(folder / "FWS.abundance_LCME.txt")[: len(SIMULATED)]
    counts = {
        TRAWL: table.numbers("Delta Smelt", 0, 1e9)[wanted],
        LIFE_CYCLE: cohorts[:, 4],
        JUNE: cohorts[:, 1],
    }
    return {name: np.diff(np.log(count)) for name, count in counts.items()}


def log_lambda(runs: list[Run]) -> Floats:
    return np.asarray(np.log([run.yearly_growth for run in runs]).mean(axis=0))


def correlation(modelled: Floats, observed: Floats) -> str:
    years = min(len(modelled), len(observed))
    found = pearsonr(modelled[-years:], observed[-years:])
    low, high = found.confidence_interval()
    return f"{found.statistic:.2f} ({low:.2f} to {high:.2f}; {years} years)"


def compare_drivers(drivers: Drivers, runs: dict[str, list[Run]]) -> None:
    def explained(series: Floats) -> float:
        residual = series - np.tensordot(basis(), fit(series), axes=1)
        return float(1 - residual.var(axis=0).sum() / series.var(axis=0).sum())

    series = [drivers.flow, *np.moveaxis(fitting_scale(drivers), -1, 0)]
    print_table(["", "flow", *VARIABLES], [["variance fitted", *map(explained, series)]])

    rows = []
    for name, group in runs.items():
        overall = np.log([run.growth for run in group])
        lengths = np.mean([run.february_length for run in group], axis=0)
        rows += [
            [f"lambda, {name}", *np.exp([*log_lambda(group), overall.mean()]), overall.std(ddof=1)],
            [f"February length, {name}", *lengths, lengths.mean(), ""],
        ]
    print_table(["", *map(str, SIMULATED), "all", "sd of log"], rows)
    built_in, daily = map(log_lambda, runs.values())
    print(f"\nYearly log lambda, built-in against daily: r = {correlation(built_in, daily)},")
    print(f"root mean square difference {np.sqrt(np.mean((built_in - daily) ** 2)):.2f}")


def compare_growth(observed: dict[str, Floats], runs: dict[str, list[Run]]) -> None:
    def like_for_like(group: list[Run], months: slice) -> Floats:
        counts = [run.young[:, months].sum(axis=2).mean(axis=1) for run in group]
        return np.asarray(np.diff(np.log(counts).mean(axis=0)))

    rows = [
        [f"lambda against {name}", *(correlation(log_lambda(g), seen) for g in runs.values())]
        for name, seen in observed.items()
    ]
    for name, months in {TRAWL: slice(8, 12), JUNE: slice(5, 6)}.items():
        found = [correlation(like_for_like(g, months), observed[name]) for g in runs.values()]
        rows.append([f"young in the same months against {name}", *found])
    print_table(["correlation of log growth (95% interval)", *runs], rows)


def compare_places(folder: Path, runs: list[Run]) -> None:
    young, adults = np.array([run.young for run in runs]), np.array([run.adults for run in runs])
    rows = []
    for season, months, fish in [
        ("Jan-Mar", range(1, 4), adults),
        ("Sep-Dec", range(9, 13), young),
    ]:
        found = fish[:, :, months.start - 1 : months.stop - 1]
        modelled = (found / found.sum(axis=-1, keepdims=True)).mean(axis=(0, 1, 2))
        for name, shares in [("model", modelled), ("surveys", survey_shares(folder, months))]:
            rows.append([f"{season}, {name}", *(f"{share:.0%}" for share in shares)])
    print_table(["", *REGIONS], rows)


def draw(observed: dict[str, Floats], runs: dict[str, list[Run]], path: Path) -> None:
    figure = Figure(figsize=(8, 4), layout="constrained")
    axes = figure.subplots()
    axes.axhline(1, color="0.8", linewidth=1)
    for (name, group), colour in zip(runs.items(), ["#0072B2", "#D55E00"], strict=True):
        axes.plot(SIMULATED, np.exp(log_lambda(group)), color=colour, label=f"smeltsim, {name}")
    for name, marker in {TRAWL: "o", LIFE_CYCLE: "x"}.items():
        seen = np.exp(observed[name])
        axes.plot(SIMULATED[-len(seen) :], seen, f"k{marker}", fillstyle="none", label=name)
    axes.set(yscale="log", ylabel="yearly population growth", xticks=list(SIMULATED))
    axes.set_yticks([0.2, 0.5, 1, 2, 5], labels=["0.2", "0.5", "1", "2", "5"])
    axes.set_title("smeltsim, a re-implementation after Rose et al., against the real population")
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


@click.command(help=__doc__)
@data_option(required=True, help="The folder of estuary files.")
@click.option("--seeds", default=40, show_default=True, help="Runs under each set of drivers.")
@click.option("--figure", type=click.Path(path_type=Path), help="Draw yearly growth in this file.")
def main(data: Path, seeds: int, figure: Path | None) -> None:
    drivers, observed = read_drivers(data), observed_growth(data)
    # Seeds that the calibration did not use.
    fresh = range(1000, 1000 + seeds)
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "drivers.txt")
        file.write_text(driver_text(drivers))
        runs = {
            "built-in drivers": replicates({}, fresh),
            "daily drivers": replicates({"drivers": file}, fresh),
        }
    compare_drivers(drivers, runs)
    compare_growth(observed, runs)
    compare_places(data, runs["built-in drivers"])
    if figure:
        draw(observed, runs, figure)


if __name__ == "__main__":
    main()
