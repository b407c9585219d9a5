"""Every problem, under its one name, with its tags. Benchmarks print them in this order."""

from dataclasses import replace

import numpy as np
from scipy.optimize import rosen

from benchmarks.problems import _functions as f
from benchmarks.problems import _noise as noise
from benchmarks.problems._noise import either, floored, noisy, poisson, rising
from benchmarks.problems._problem import Problem, normal
from campaign.problems._toys import moments_1d, moments_2d

_FORRESTER = noisy(1, lambda X: moments_1d(X)[0], lambda X: moments_1d(X)[1])
_ISHIGAMI = normal(3, lambda X: (f.ishigami(X), np.exp(3 * X[:, 0] + 1.5 * X[:, 1] - 3)))
_ISHIGAMI_SINGLE = noisy(3, f.ishigami, lambda X: 0.2 + 1.5 * X[:, 1] ** 2)
_BOTTLENECK = noisy(4, f.bottleneck, lambda X: 0.01 + 0.03 * f.bottleneck(X))


def _bowl(*top: float) -> Problem:
    return noisy(len(top), lambda X: -2 * ((X - top) ** 2).sum(1), 0.02)


def _top(top: float, problem: Problem) -> Problem:
    return replace(problem, top=top)


_ROWS = {
    "friedman": ("cliffs", noisy(6, f.friedman, lambda X: 0.3 + X[:, 3] + 1.5 * X[:, 5])),
    "ishigami": ("cliffs", _ISHIGAMI),
    "toy1d": ("", _FORRESTER),
    "toy2d": ("cliffs", noisy(2, lambda X: moments_2d(X)[0], lambda X: moments_2d(X)[1])),
    "extinction": ("cliffs steep", either(5, f.extinction)),
    "jump": ("cliffs steep", noisy(3, f.jump, lambda X: 0.05 + 0.1 * X[:, 2])),
    "switch": ("cliffs steep", normal(4, f.switch)),
    "bistable": ("cliffs steep", either(3, f.bistable)),
    "binary": ("cliffs", either(3, f.binary)),
    "counts": ("cliffs", poisson(3, f.ramp)),
    "arm": ("cliffs held-out", noisy(5, f.two_joints, lambda X: 0.03 + 0.1 * X[:, 4])),
    "bottleneck": ("cliffs held-out", _BOTTLENECK),
    "steps": ("cliffs steep held-out", noisy(4, f.steps, 0.08)),
    "disc": ("cliffs steep held-out", noisy(2, f.disc, lambda X: 0.05 + 0.1 * X[:, 0])),
    "burnt": ("cliffs steep held-out", noise.share(4, f.burnt, 50)),
    "ishigami-single": ("", _ISHIGAMI_SINGLE.sized(200, 1, 1)),
    "floor-7d": ("", floored(7, f.growth, 0.3, 0.3).sized(192, 5, 5)),
    "cliff-7d": ("steep", floored(7, f.growth, -0.25, -1.5).sized(192, 5, 5)),
    # These are maximised, so some standard functions are upside down.
    "hartmann-3": ("", rising(3, f.hartmann)),
    "hartmann-6": ("", rising(6, f.hartmann)),
    "ackley": ("optima", _top(0, noisy(5, f.ackley, 0.5))),
    "levy-4-of-16": ("optima", _top(0, noisy(16, lambda X: f.levy(X[:, [2, 6, 9, 13]]), 1.0))),
    "levy-6": ("optima", _top(0, noisy(6, f.levy, 0.0))),
    "hartmann-6-quiet": ("optima", noisy(6, f.hartmann, 0.05)),
    "branin-2-of-10": ("optima", noisy(10, lambda X: -f.branin(X[:, [3, 7]]), 3.0)),
    "hartmann-3-of-20": ("optima held-out", noisy(20, lambda X: f.hartmann(X[:, 4::6]), 0.1)),
    "rosenbrock-4": ("optima held-out", _top(0, noisy(4, lambda X: -rosen(4 * X.T - 2), 0.0))),
    "griewank": ("optima held-out", _top(0, noisy(6, f.griewank, 0.05))),
    "dixon-price": ("optima held-out", _top(0, noisy(5, f.dixon_price, 5.0))),
    "styblinski-tang-5": ("optima held-out", _top(391.662, noisy(5, f.styblinski_tang, 10.0))),
    # These are maximised too, and would be best in the part where they crash.
    "wall": ("crashing", _bowl(1.0, 0.3, 0.6, 0.4).crashing(lambda X: X[:, 0], by_chance=0.05)),
    "corner": ("crashing", _bowl(0.9, 0.9, 0.3, 0.5, 0.7).crashing(lambda X: X[:, 0] + X[:, 1])),
    "hole": ("crashing", _bowl(0.5, 0.55).crashing(lambda X: -((X - 0.6) ** 2).sum(1))),
    "currin-crashing": (
        "crashing held-out",
        rising(2, f.currin).crashing(lambda X: X[:, 0] * (1 - X[:, 0]) - X[:, 1] ** 2),
    ),
    "hartmann-crashing": (
        "crashing held-out",
        rising(3, f.hartmann).crashing(lambda X: X[:, 1] * X[:, 2]),
    ),
    "friedman-crashing": (
        "crashing held-out",
        rising(5, f.friedman).crashing(lambda X: X[:, 3] + np.sin(2 * X[:, 0]) * X[:, 4]),
    ),
}
PROBLEMS = {
    name: replace(problem, name=name, tags=frozenset(tags.split()))
    for name, (tags, problem) in _ROWS.items()
}


def suite(*tags: str) -> dict[str, Problem]:
    """The problems that have all of these tags.

    cliffs, optima, crashing: the benchmark that runs it.
    held-out: no choice in the method that its benchmark measures was made on it.
    steep: its mean has a cliff.
    """
    if not (found := {name: p for name, p in PROBLEMS.items() if p.tags.issuperset(tags)}):
        raise ValueError(f"no problem has the tags {', '.join(tags)}")
    return found
