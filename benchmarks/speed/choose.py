"""Choosing 24 runs at 1,000 sites: time beside hetGPy's, and what further starts would buy."""

import copy
from functools import partial
from math import comb
from pathlib import Path

import click
import numpy as np
from hetgpy import hetGP
from hetgpy.IMSE import IMSPE_optim, Wij
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

from benchmarks.accuracy.contenders import PEER_KERNELS
from benchmarks.common import data_option, quietly, timed
from benchmarks.problems import PROBLEMS, Data, load_ato
from campaign import HetGP, propose_batch
from campaign.design._search import climb
from campaign.models import surrogate_of

SIZE = 24


def peer_searches(data: Data, kernel: str, count: int) -> list[float]:
    """Its default search at horizon 0, given the integrals. Its fit, untimed, is cut short."""
    with quietly():
        model = hetGP()
        model.mle(
            data.X, data.y, covtype=PEER_KERNELS[kernel], maxit=5, settings={"checkHom": False}
        )
        W = Wij(mu1=model.X0, theta=model.theta, type=model.covtype)
        return [timed(IMSPE_optim, model, h=0, Wijs=W, seed=s)[1] for s in range(count)]


def report_time(model: HetGP, data: Data, searches: int) -> None:
    """A copy of the model has nothing cached, so each time includes all the setting up."""
    ours = [timed(propose_batch, copy.deepcopy(model), SIZE, seed)[1] for seed in range(3)]
    print(f"  a batch: {np.median(ours):.2f} s (median of {np.round(ours, 2)})")
    pending = propose_batch(model, SIZE, 0).points
    single = [timed(propose_batch, model, 1, s, pending=pending)[1] for s in range(5)]
    print(f"  one more run from the same model, with {SIZE} pending: {np.median(single):.2f} s")
    if searches:
        theirs = peer_searches(data, model.kernel, searches)
        ratio = SIZE * np.mean(theirs) / np.median(ours)
        print(f"  hetGPy's one-point searches: {np.round(theirs, 1)} s")
        print(f"  {SIZE} times their mean, over our batch: {ratio:.0f}")


def report_starts(model: HetGP, starts: int) -> None:
    """The expected best of k starts, over all subsets of those made, as a share of the best."""
    criterion, d = surrogate_of(model).criterion(), model.sites.shape[1]
    search = partial(propose_batch, backtrack=False)
    greedy = [search(model, SIZE, seed, starts=1).points for seed in range(starts)]
    hypercubes = [qmc.LatinHypercube(d, rng=seed).random(SIZE) for seed in range(4)]
    random = [climb(criterion, start) for start in hypercubes]
    gains = np.sort(criterion.gains(greedy))
    share = criterion.gains(random).mean() / gains[-1]
    print(f"  gain from one Latin hypercube start: {share:.1%} of the best of {starts} greedy ones")
    for k in (1, 2, 4, 8):
        chances = np.array([comb(rank, k - 1) for rank in range(starts)]) / comb(starts, k)
        print(f"  gain from {k} greedy starts: {chances @ gains / gains[-1]:.1%}")


@click.command(help=__doc__, context_settings={"show_default": True})
@data_option(help="The folder that holds ato/, for a second case.")
@click.option("--searches", type=click.IntRange(0), default=2, help="Of hetGPy's, to time.")
@click.option("--starts", type=click.IntRange(8), default=24)
def main(data: Path | None, searches: int, starts: int) -> None:
    cliff = PROBLEMS["cliff-7d"].sized(1000, 1, 3).draw(1)
    cases = [("cliff-7d", cliff, "gaussian")]
    if data:
        cases.append(("ato_train", load_ato(data, "ato_train"), "matern52"))
    with threadpool_limits(1):
        for name, runs, kernel in cases:
            model = HetGP.fit(runs.X, runs.y, kernel)
            print(f"{name}, {kernel}")
            report_time(model, runs, searches)
            report_starts(model, starts)


if __name__ == "__main__":
    main()
