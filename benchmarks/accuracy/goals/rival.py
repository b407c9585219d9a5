"""The same trials with hetGPy's criteria, which choose one run at a time and see each result."""

from typing import Any

import numpy as np
from hetgpy import hetGP
from hetgpy.contour import crit_cSUR
from hetgpy.optim import crit_EI
from scipy.optimize import minimize

from benchmarks.accuracy.goals.campaigns import BATCH, Trial
from benchmarks.common import quietly
from campaign.common import Floats
from campaign.planning import emulator_of

CRITERIA = {"threshold": "cSUR", "maximize": "EI"}
_CANDIDATES = 512  # at random, and a quarter as many around the best of them and of the sites
_REFIT = 48  # runs
_CHUNK = 128  # it forms the covariance of all the points that it is given


def rival_error(trial: Trial, batches: int) -> float:
    """It starts from our initial design, with the same results."""
    problem, rng = trial.problem, np.random.default_rng([trial.seed, 1])
    scale = -1 / problem.values.std()  # it minimises

    def run(X: Floats) -> Floats:
        return np.asarray(scale * rng.normal(*trial.moments(X))[:, 0])

    initial = emulator_of(trial.campaign(0)).output()
    X, y = initial.X, initial.y
    y = scale * y
    with quietly():
        model = _fit(X, y)
        for number in range(1, batches * BATCH + 1):
            x = _choose(model, CRITERIA[trial.goal], scale * problem.level, rng)
            X, y = np.vstack([X, x]), np.append(y, run(x))
            if number % _REFIT:
                model.update(x, y[-1:], maxit=0)
            else:
                model = _fit(X, y)
        mean = _predict(model, problem.points)["mean"]
        if trial.goal == "threshold":
            return trial.wrong_side(mean / scale)
        start, bounds = problem.points[mean.argmin()], [(0, 1)] * problem.inputs
        found = minimize(lambda x: model.predict(x[None])["mean"].item(), start, bounds=bounds)
    return trial.shortfall(found.x)


def _fit(X: Floats, y: Floats) -> Any:
    """From scratch: after `update` has added replicates, its own refit breaks down."""
    model = hetGP()
    model.mle(X, y, covtype="Matern5_2")
    return model


def _predict(model: Any, X: Floats) -> dict[str, Floats]:
    parts = [model.predict(X[k : k + _CHUNK]) for k in range(0, len(X), _CHUNK)]
    return {key: np.hstack([p[key] for p in parts]) for key in ("mean", "sd2", "nugs")}


def _choose(model: Any, criterion: str, level: float, rng: np.random.Generator) -> Floats:
    least = _predict(model, model.X0)["mean"].min()

    def worth(X: Floats) -> Floats:
        values = []
        for part in np.array_split(X, -(-len(X) // _CHUNK)):
            p = _predict(model, part)
            p["cov"] = np.diag(p["sd2"])  # each candidate is judged alone
            if criterion == "EI":
                values.append(crit_EI(part, model, cst=least, preds=p))
            else:
                values.append(crit_cSUR(part, model, level, preds=p))
        return np.asarray(np.nan_to_num(np.concatenate(values), nan=-np.inf))

    X = np.vstack([model.X0, rng.random((_CANDIDATES, model.X0.shape[1]))])
    leaders = X[np.argsort(-worth(X))[:4]]
    near = leaders.repeat(_CANDIDATES // 16, axis=0)
    near += 10 ** rng.uniform(-2.5, -1, (len(near), 1)) * rng.standard_normal(near.shape)
    X = np.vstack([leaders, near.clip(0, 1)])
    return np.asarray(X[[worth(X).argmax()]])
