"""Tables of an experiment: medians over repetitions, with 95% bootstrap intervals."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from benchmarks.accuracy.experiment.setups import Setup
from benchmarks.accuracy.experiment.trial import DESIGNS, Trial
from benchmarks.common import print_table
from benchmarks.problems import Problem
from campaign.common import Floats

Results = Mapping[str, Sequence[Trial]]
"""Each design's trials, in order of repetition."""
_FEWEST = 8  # with fewer repetitions, the range stands in for an interval


def measured(trials: Sequence[Trial], key: str, batches: Sequence[int]) -> Floats:
    """(repetitions, those of the batches that were measured)."""
    return np.array([[row[key] for row in t.rows if row["batch"] in batches] for t in trials])


def summarise(setup: Setup, results: Results) -> None:
    def final(design: str, key: str) -> Floats:
        return measured(results[design], key, [setup.batches])[:, 0]

    rows = []
    for design, trials in results.items():
        seconds = measured(trials, "seconds", range(setup.batches + 1)).sum(axis=1)
        cells = [_median(final(design, key)) for key in ("rmspe", "score", "sites")]
        rows.append([DESIGNS[design], len(trials), *cells, f"{np.median(seconds):.3g}"])
    print_table(["design", "repetitions", "RMSPE", "score", "sites", "seconds in all"], rows)
    if not (ours := results.get("backtracking")):
        return

    late, rows = range(4, setup.batches + 1), []
    for design in [d for d in results if d in ("plain", "sequential", "maximin")]:
        count = min(len(ours), len(results[design]))
        rmspe, score, sites, fit = (
            (final("backtracking", key)[:count], final(design, key)[:count])
            for key in ("rmspe", "score", "sites", "fit_seconds")
        )
        shared = [int(row["batch"]) for row in results[design][0].rows if row["batch"] in late]
        scores = [
            measured(t[:count], "score", shared).mean(axis=1) for t in (ours, results[design])
        ]
        changes = (rmspe[0] / rmspe[1], score[0] - score[1], scores[0] - scores[1])
        medians = map(_median, (*changes, sites[0] - sites[1], fit[0] / fit[1]))
        rows.append([DESIGNS[design], *medians])
    columns = ("RMSPE ratio", "score difference", "same, batches 4 on", "sites", "fit time ratio")
    print_table(["backtracking against (paired)", *columns], rows)

    merges, kept = (measured(ours, k, range(1, setup.batches + 1)) for k in ("merges", "gain_kept"))
    print(
        f"\nBacktracking merged a median of {np.median(merges):.0f} runs a batch, and kept a "
        f"median of {np.median(kept):.1%} of the gain, {kept.min():.1%} at worst."
    )
    if setup.problem.moments:
        shares = np.array([_noisy_shares(setup.problem, trial) for trial in ours])
        print(f"Share of its runs in the noisiest fifth of the cube: {_median(shares[:, 0])}.")
        print(f"Runs per site there, over runs per site elsewhere: {_median(shares[:, 1])}.")
    if "maximin" in results:
        print(_match(final("backtracking", "rmspe"), results["maximin"]))


def _noisy_shares(problem: Problem, trial: Trial) -> tuple[float, float]:
    sites, runs = np.unique(np.array(trial.chosen), axis=0, return_counts=True)
    everywhere = problem.noise(np.random.default_rng(0).random((20_000, problem.inputs)))
    noisy = problem.noise(sites) ** 0.5 > np.quantile(everywhere**0.5, 0.8)
    return runs[noisy].sum() / runs.sum(), runs[noisy].mean() / runs[~noisy].mean()


def _match(ours: Floats, filling: Sequence[Trial]) -> str:
    """Where the median error of space filling first falls to ours, read off log-log axes."""
    count = min(len(ours), len(filling))
    runs = np.array([row["runs"] for row in filling[0].rows])
    errors = np.array([[row["rmspe"] for row in trial.rows] for trial in filling[:count]])

    def crossing(sample: Floats) -> float:
        target, *curve = np.log(np.median(sample, axis=0))
        best = np.minimum.accumulate(curve)
        return float(np.exp(np.interp(-target, -best, np.log(runs), right=np.log(2 * runs[-1]))))

    value, low, high = (
        f"over {runs[-1]}" if n > runs[-1] else f"{n:.0f}"
        for n in _estimate(np.column_stack([ours[:count], errors]), crossing)
    )
    return f"Space-filling runs that match its RMSPE: {_interval(value, low, high)}."


def _estimate(sample: Floats, statistic: Callable[[Floats], float]) -> tuple[float, float, float]:
    count = len(sample)
    if count < _FEWEST:
        alone = [statistic(sample[[i]]) for i in range(count)]
        return statistic(sample), min(alone), max(alone)
    draws = np.random.default_rng(0).integers(count, size=(2000, count))
    low, high = np.quantile([statistic(sample[draw]) for draw in draws], [0.025, 0.975])
    return statistic(sample), low, high


def _median(values: Floats) -> str:
    estimate = _estimate(values, lambda sample: float(np.median(sample)))
    return _interval(*(f"{x:.0f}" if abs(x) >= 100 else f"{x:.3g}" for x in estimate))


def _interval(value: str, low: str, high: str) -> str:
    return value if low == high else f"{value} ({low} to {high})"
