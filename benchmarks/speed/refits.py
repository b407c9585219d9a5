"""Warm refits beside fresh fits, as a study with a cliff grows by batches of 24 runs."""

import time

import click
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.problems.fits import PROBLEMS
from campaign import HetGP
from campaign.common import Floats

_NEW_SITES, _REPLICATES = 19, 5


def _timed(X: Floats, y: Floats, kernel: str, start: HetGP | None) -> tuple[HetGP, float]:
    began = time.process_time()
    model = HetGP.fit(X, y, kernel, start=start)
    return model, time.process_time() - began


@click.command(help=__doc__)
@click.option("--batches", default=44, show_default=True, type=click.IntRange(1))
@click.option("--kernel", default="matern52", show_default=True)
@threadpool_limits.wrap(limits=1)  # type: ignore[untyped-decorator]
def main(batches: int, kernel: str) -> None:
    problem, rng = PROBLEMS["cliff-7d"], np.random.default_rng(100)
    data = problem.draw(100)
    X, y, model, total = data.X, data.y, HetGP.fit(data.X, data.y, kernel), 0.0
    for _ in range(batches):
        batch = np.vstack([rng.random((_NEW_SITES, 7)), rng.choice(X, _REPLICATES)])
        X, y = np.vstack([X, batch]), np.append(y, problem.simulate(batch, rng))
        model, seconds = _timed(X, y, kernel, model)
        total += seconds
    click.echo(f"{batches} refits up to {len(model.sites):,} sites: {total:.1f} CPU seconds")
    fits = {
        "last warm refit": (model, seconds),
        "fresh fit": _timed(X, y, kernel, None),
        "warm refit to a new draw of all runs": _timed(X, problem.simulate(X, rng), kernel, model),
    }
    for label, (model, seconds) in fits.items():
        p = model.predict(data.X_test)
        result = data.assess(p.mean, p.variance + p.noise)
        click.echo(
            f"{label}: {seconds:.2f} s, RMSE {result['rmse']:.4f}, score {result['score']:.3f}"
        )


if __name__ == "__main__":
    main()
