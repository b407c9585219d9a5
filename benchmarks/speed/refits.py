"""Warm refits beside fresh fits, as a study with a cliff grows by batches of 24 runs."""

import click
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.common import timed
from benchmarks.problems import PROBLEMS
from campaign import HetGP

_NEW_SITES, _REPLICATES = 19, 5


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
        model, seconds = timed(HetGP.fit, X, y, kernel, start=model)
        total += seconds
    click.echo(f"{batches} refits up to {len(model.sites):,} sites: {total:.1f} CPU seconds")
    redrawn = problem.simulate(X, rng)
    fits = {
        "last warm refit": (model, seconds),
        "fresh fit": timed(HetGP.fit, X, y, kernel),
        "warm refit to a new draw of all runs": timed(HetGP.fit, X, redrawn, kernel, start=model),
    }
    for label, (model, seconds) in fits.items():
        p = model.predict(data.X_test)
        result = data.assess(p.mean, p.variance + p.noise)
        click.echo(
            f"{label}: {seconds:.2f} s, RMSE {result['rmse']:.4f}, score {result['score']:.3f}"
        )


if __name__ == "__main__":
    main()
