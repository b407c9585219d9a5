"""How the time and memory of a cold fit, and of choosing 24 runs, grow with the sites."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import click
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.common import T, print_table, timed
from benchmarks.problems import PROBLEMS
from campaign import HetGP, propose_batch
from campaign.models import fit_model


def measure(work: Callable[[], T]) -> tuple[T, float, float]:
    """The result, CPU seconds, and the peak megabytes held, counting what was held before."""
    tracemalloc.reset_peak()
    return *timed(work), tracemalloc.get_traced_memory()[1] / 1e6


def costs(sites: int, kernel: str, default: bool) -> list[float]:
    data = PROBLEMS["cliff-7d"].sized(sites, 1, 3).draw(1)

    def fit() -> HetGP:
        if default:
            return HetGP(fit_model(data.X, data.y, kernel=kernel))
        return HetGP.fit(data.X, data.y, kernel)

    model, *fitting = measure(fit)
    _, *choosing = measure(partial(propose_batch, model, 24, 1))
    return [*fitting, *choosing]


def _rows(sizes: list[int], kernel: str, default: bool) -> Iterator[list[object]]:
    table = []
    for n in sizes:
        table.append(row := costs(n, kernel, default))
        cells = [f"{x:.3g}" if x < 100 else f"{x:.0f}" for x in row]
        yield [n, *cells, f"{max(row[1], row[3]) * 1e6 / (8 * n**2):.1f}"]
    if len(sizes) > 1:
        powers = np.log(np.divide(table[-1], table[-2])) / np.log(sizes[-1] / sizes[-2])
        yield ["power of n, last step", *(f"{p:.2f}" for p in powers), ""]


@click.command(help=__doc__)
@click.argument("sites", type=click.IntRange(2), nargs=-1)
@click.option(
    "--kernel", type=click.Choice(["gaussian", "matern52", "matern32"]), default="matern52"
)
@click.option("--default", is_flag=True, help="Fit the default surrogate, not the HetGP alone.")
def main(sites: tuple[int, ...], kernel: str, default: bool) -> None:
    columns = ["sites", "fit, s", "fit, MB", "choose, s", "choose, MB", "peak, in n x n arrays"]
    tracemalloc.start()
    with threadpool_limits(1):
        print_table(
            columns, _rows(sorted(set(sites)) or [250, 500, 1000, 2000, 5000], kernel, default)
        )


if __name__ == "__main__":
    main()
