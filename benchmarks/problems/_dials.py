"""Problems with a dial that makes runs cheaper and rougher. A full run costs 1."""

import random
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from benchmarks.problems._functions import borehole, currin, friedman, hartmann, ishigami
from campaign.common import Floats
from campaign.space import Input

_TWO = replace(Input.among(2), fidelity=1)
Simulate = Callable[[Floats, Floats, np.random.Generator], Floats]


@dataclass(frozen=True)
class Dialled:
    inputs: int
    dial: Input
    cost: Callable[[Floats], Floats]
    """From the dial's values."""
    simulate: Simulate
    """One run at each of (m, inputs) points, with (m,) values of the dial."""
    budget: float
    repeats: int = 1
    """Full runs that are averaged for the truth at each test point."""
    misleads: bool = False
    tests: int = 512


def _two_levels(
    cheap: Callable[[Floats], Floats], dear: Callable[[Floats], Floats], sd: float = 0.0
) -> Simulate:
    return lambda X, dial, rng: np.where(dial == 1, dear(X), cheap(X)) + rng.normal(0, sd, len(X))


def _cheap_at(cost: float) -> Callable[[Floats], Floats]:
    return lambda dial: np.where(dial == 1, 1.0, cost)


def _blurred_currin(X: Floats) -> Floats:
    """Xiong, Qian and Wu (2013)."""
    corners = 0.05 * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    return np.asarray(np.mean([currin(X + corner) for corner in corners], axis=0))


def _stepped_hartmann(X: Floats, step: Floats, rng: np.random.Generator) -> Floats:
    """An error of the first order in the step, which moves and scales the peaks."""
    moved = hartmann(X + 0.08 * step[:, None] * np.cos(3 * X[:, ::-1]))
    return np.asarray(moved * (1 - 0.2 * step) + rng.normal(0, 0.02, len(X)))


def _population(X: Floats, agents: Floats, rng: np.random.Generator) -> Floats:
    """A cliff, which is blurred and moved when the agents are few."""
    a, b, c, d = X.T
    luck = rng.standard_normal((2, len(X))) / np.sqrt(agents)
    growth = 1 - 1.6 * a - 0.6 * b + 0.3 * np.sin(4 * c) * d
    return np.asarray(ndtr((growth - 8 / agents + 0.5 * luck[0]) / 0.06) * (2 + growth) + luck[1])


def _slope(X: Floats) -> Floats:
    return np.asarray(2 * X[:, 0] + np.sin(3 * X[:, 1]) * X[:, 2])


def _fin(X: Floats, cells: Floats, rng: np.random.Generator) -> Floats:
    """The log of the mean temperature of a plate with an insulating patch, by scikit-fem."""
    import skfem
    from skfem.helpers import dot, grad

    def solved(x: Floats, cells: int) -> float:
        def near(w: Any, place: Floats, width: float) -> Floats:
            apart = (w.x[0] - place[0]) ** 2 + (w.x[1] - place[1]) ** 2
            return np.asarray(np.exp(-apart / width**2))

        def conduction(u: Any, v: Any, w: Any) -> Any:
            patch = near(w, 0.2 + 0.6 * x[:2], 0.1 + 0.2 * x[2])
            return np.exp(-4 * patch) * dot(grad(u), grad(v))

        edges = np.linspace(0, 1, cells + 1)
        basis = skfem.Basis(skfem.MeshTri.init_tensor(edges, edges), skfem.ElementTriP1())
        heat = skfem.LinearForm(lambda v, w: near(w, 0.2 + 0.6 * x[3:], 0.15) * v).assemble(basis)
        stiffness = skfem.BilinearForm(conduction).assemble(basis)
        field = skfem.solve(*skfem.condense(stiffness, heat, D=basis.get_dofs()))
        return float(np.log(heat @ field))

    return np.array([solved(x, int(n)) for x, n in zip(X, cells, strict=True)])


def _epidemic(X: Floats, people: Floats, rng: np.random.Generator) -> Floats:
    """The share of a random network that catches an infection, by EoN's SIR."""
    import EoN
    import networkx

    def caught(x: Floats, size: int) -> float:
        seed = int(rng.integers(2**31))
        graph = networkx.fast_gnp_random_graph(size, (3 + 5 * x[0]) / (size - 1), seed=seed)
        order = random.Random(seed).sample(range(size), size)
        *_, recovered = EoN.fast_SIR(
            graph,
            0.1 * 10 ** x[1],
            0.5 + x[2],
            initial_infecteds=order[: size // 50],
            initial_recovereds=order[size - round(0.5 * x[3] * size) :],
            rng=rng,
        )
        return float(recovered[-1] - recovered[0]) / size

    return np.array([caught(x, int(size)) for x, size in zip(X, people, strict=True)])


def _pendulum(X: Floats, steps: Floats, rng: np.random.Generator) -> Floats:
    """The angle of a damped pendulum after three seconds, by Euler's semi-implicit method."""
    angle, speed = 0.3 + 2 * X[:, 0], np.zeros(len(X))
    for turn in range(int(steps.max())):
        step = 3 / steps * (turn < steps)
        speed = speed - step * (0.1 * 10 ** X[:, 1] * speed + (2 + 6 * X[:, 2]) * np.sin(angle))
        angle = angle + step * speed
    return np.asarray(angle)


def _queue(X: Floats, customers: Floats, rng: np.random.Generator) -> Floats:
    """The log of the mean stay in a queue with one server. A short run has not yet filled up."""

    def stay(x: Floats, count: int) -> float:
        shapes = 1 + 3 * x[1:]
        services, gaps = rng.gamma(shapes, [0.4 + 0.55 * x[0], 1] / shapes, (count, 2)).T
        walk = np.append(0, np.cumsum(services - gaps)[:-1])
        return float(np.log(np.mean(walk - np.minimum.accumulate(walk) + services)))

    return np.array([stay(x, int(count)) for x, count in zip(X, customers, strict=True)])


DIALLED = {
    "currin": Dialled(2, _TWO, _cheap_at(0.01), _two_levels(_blurred_currin, currin), 12),
    "borehole": Dialled(
        8,
        _TWO,
        _cheap_at(0.01),
        _two_levels(lambda X: 0.8 * borehole(X) + 10 * X[:, 3] * X[:, 7], borehole),
        16,
    ),
    "hartmann-6": Dialled(
        6, Input(0.01, 1, True, fidelity=0.01), lambda step: 0.01 / step, _stepped_hartmann, 30, 64
    ),
    "population": Dialled(
        4, Input(100, 1e5, True, True, fidelity=1e5), lambda n: n / 1e5, _population, 20, 64
    ),
    "plate (scikit-fem)": Dialled(
        5, Input(8, 96, True, True, fidelity=96), lambda n: (n**2 + 200) / (96**2 + 200), _fin, 20
    ),
    "epidemic (EoN)": Dialled(
        4, Input(100, 2e4, True, True, fidelity=2e4), lambda n: n / 2e4, _epidemic, 12, 2, tests=128
    ),
    "pendulum": Dialled(
        3, Input(16, 2000, True, True, fidelity=2000), lambda n: n / 2000, _pendulum, 12
    ),
    "queue": Dialled(
        3, Input(200, 2e4, True, True, fidelity=2e4), lambda n: n / 2e4, _queue, 12, 16
    ),
    "unrelated": Dialled(
        5, _TWO, _cheap_at(0.02), _two_levels(ishigami, friedman, 0.2), 40, 256, misleads=True
    ),
    "missing peak": Dialled(
        3,
        _TWO,
        _cheap_at(0.02),
        _two_levels(_slope, lambda X: _slope(X) + hartmann(X)),
        40,
        misleads=True,
    ),
    "false ripples": Dialled(
        3,
        _TWO,
        _cheap_at(0.02),
        _two_levels(lambda X: _slope(X) + 0.2 * ishigami(X), _slope, 0.02),
        30,
        256,
        misleads=True,
    ),
}
