"""How well a classifier tells our posterior from sbibm's reference (C2ST): 0.5 is perfect.

It needs `pip install --no-deps sbibm`, and for --rival, pyABC. Results are kept in results/sbibm.
"""

import logging
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import click
import numpy as np
from scipy.special import logsumexp
from threadpoolctl import threadpool_limits

import campaign
from benchmarks.calibration._tasks import TASKS, Task
from benchmarks.common import ROOT, kept_result, print_table
from campaign.common import Floats

_DRAWS = 10_000
_DESIGN = {"initial": {"sites": 100, "replicates": 1}, "batch_size": 50, "batches": 8}
_RIVAL_RUNS, _RIVAL_POPULATION = 10_000, 250
Method = Callable[[Task, int], Floats]


def ours(task: Task, number: int) -> Floats:
    with tempfile.TemporaryDirectory() as folder:
        config = task.config(Path(folder), task.file(number, "observation.csv"))
        config |= {"seed": number, "design": _DESIGN | {"goal": "calibrate"}}
        study = campaign.run(config, workers=1)
        assert study
        draws = study.calibrate()["draws"]
    return np.column_stack(list(draws.values()))


def rival(task: Task, number: int) -> Floats:
    """pyABC's sequential Monte Carlo with its adaptive distance, on the scale that we are given.

    It finishes its last generation beyond the budget.
    """
    import pyabc

    rng, observed = np.random.default_rng(number), task.file(number, "observation.csv")
    np.random.seed(number)  # noqa: NPY002  pyABC uses the global generator
    scaled: Callable[[Floats], Floats] = np.log if task.logs else np.asarray
    natural: Callable[[Floats], Floats] = np.exp if task.lognormal else np.asarray
    priors = {
        name: pyabc.RV("norm", a, b) if task.lognormal else pyabc.RV("uniform", a, b - a)
        for name, (a, b) in zip(task.inputs, task.priors, strict=True)
    }

    def model(inputs: dict[str, float]) -> dict[str, Floats]:
        x = natural(np.array([inputs[name] for name in task.inputs]))
        return {"y": scaled(np.concatenate(task.simulate(x, rng)))}

    search = pyabc.ABCSMC(
        model,
        pyabc.Distribution(**priors),
        pyabc.AdaptivePNormDistance(),
        population_size=_RIVAL_POPULATION,
        sampler=pyabc.SingleCoreSampler(),
    )
    logging.getLogger("ABC").setLevel(logging.WARNING)
    search.new("sqlite://", {"y": scaled(observed)})
    particles, weights = search.run(max_total_nr_simulations=_RIVAL_RUNS).get_distribution()
    return natural(_smoothed(particles[task.inputs].to_numpy(), weights, rng))


def _smoothed(particles: Floats, weights: Floats, rng: np.random.Generator) -> Floats:
    """Draws from a kernel estimate, at the width that predicts each particle best."""
    root = np.linalg.cholesky(np.cov(particles.T, aweights=weights))
    z = np.linalg.solve(root, particles.T).T
    squares = np.sum((z[:, None] - z) ** 2, axis=2) + np.diag(np.full(len(z), np.inf))
    width = max(
        np.geomspace(0.003, 1, 60),
        key=lambda h: (
            weights @ logsumexp(-squares / (2 * h * h), 1, weights) - len(root) * np.log(h)
        ),
    )
    centres = rng.choice(particles, _DRAWS, p=weights / weights.sum())
    return np.asarray(centres + width * rng.standard_normal(centres.shape) @ root.T)


def c2st(reference: Floats, draws: Floats) -> float:
    """With the paper's classifier: two hidden layers of ten units an input, and five folds."""
    from sklearn.model_selection import KFold, cross_val_score
    from sklearn.neural_network import MLPClassifier

    X = (np.vstack([reference, draws]) - reference.mean(axis=0)) / reference.std(axis=0)
    classifier = MLPClassifier((10 * X.shape[1],) * 2, max_iter=10_000, random_state=1)
    ours, folds = np.arange(len(X)) >= len(reference), KFold(5, shuffle=True, random_state=1)
    return float(cross_val_score(classifier, X.astype(np.float32), ours, cv=folds).mean())


def _judged(method: Method, task: Task, number: int, folder: Path) -> list[float]:
    """The score, and the seconds that the method took."""

    def made() -> list[float]:
        began = time.perf_counter()
        draws = np.random.default_rng(0).permutation(method(task, number))[:_DRAWS]
        seconds = time.perf_counter() - began
        return [c2st(task.file(number, "reference_posterior_samples.csv.bz2"), draws), seconds]

    return list(kept_result(folder, f"{method.__name__}-{task.name}-{number}", made))


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(TASKS)))
@click.option("--observations", default=10, help="How many of each task's ten.")
@click.option("--rival", "method", flag_value="rival", help="pyABC, with twenty times the runs.")
@click.option("--cache", type=click.Path(path_type=Path), default=ROOT / "results" / "sbibm")
def main(names: tuple[str, ...], observations: int, method: str | None, cache: Path) -> None:
    def rows() -> Iterator[list[object]]:
        for name in names or TASKS:
            numbers, how = range(1, observations + 1), rival if method else ours
            scores, seconds = np.transpose([_judged(how, TASKS[name], k, cache) for k in numbers])
            last = float(scores[5:].mean()) if observations > 5 else "-"
            yield [name, scores.mean(), scores[:5].mean(), last, scores.max(), seconds.mean()]

    logging.getLogger("campaign").setLevel(logging.ERROR)
    with threadpool_limits(1):
        print_table(["task", "C2ST", "first five", "last five", "worst", "seconds"], rows())


if __name__ == "__main__":
    main()
