"""The questions of a decision, beside the truth."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.trust._inputs import Floats
from benchmarks.trust._product import Product
from benchmarks.trust._questions import BOOTSTRAP, Claims, Hearing
from benchmarks.trust._shapes import Shape

_POINTS, _BLOCKS, _CASES = 2**16, 8, 2**10
_RARE = 1e-3
_MOST_INPUTS = 12  # with more, these questions are slow


def _claim(name: str, estimate: Any, truth: Any, slack: Any = 0.0) -> Claims:
    return Claims(name, estimate["low"], estimate["high"], truth, slack)


def _blocked(values: Any, statistic: Any) -> tuple[float, float]:
    """A statistic of many values, and its standard error."""
    parts = [statistic(part) for part in np.array_split(values, _BLOCKS)]
    return float(statistic(values)), float(np.std(parts, ddof=1) / np.sqrt(_BLOCKS))


def distribution(h: Hearing) -> Iterator[Claims]:
    world, points = h.world, h.world.sample(_POINTS, h.rng)
    runs = np.concatenate([world.fresh_runs(points, h.rng) for _ in range(4)])
    value, tiny = world.law.natural(h.design.value), 1e-9 * runs.std()
    answer = h.ask("distribution", above=value, quantiles=[0.1, 0.5, 0.95])
    yield _claim("mean of all runs", answer["mean"], *_blocked(runs, np.mean))
    yield _claim("sd of all runs", answer["sd"], *_blocked(runs, np.std))
    yield _claim("chance over the inputs", answer["probability"], *_blocked(runs > value, np.mean))
    rows = [
        [
            q["low"],
            q["high"],
            *_blocked(runs, lambda x, at=at: np.quantile(x, float(at), method="inverted_cdf")),
        ]
        for at, q in answer["quantiles"].items()
    ]
    low, high, truth, slack = np.transpose(rows)
    yield Claims("quantile", low, high, truth, slack + tiny)
    if (rare := float(np.quantile(runs, 1 - _RARE, method="inverted_cdf"))) < runs.max():
        found = h.ask("distribution", above=rare, quantiles=[])["probability"]
        yield _claim("chance of one in 1,000", found, *_blocked(runs > rare, np.mean))


def compare(h: Hearing) -> Iterator[Claims]:
    """Of the first input at two values, which may be near each other."""
    world = h.world
    if world.space.constraints or world.traits["output"] == "crashes":
        return
    points, start = world.sample(_POINTS // 2, h.rng), world.sample(64, h.rng)
    ends = start[:2, 0].copy()
    ends[1] += (ends[0] - ends[1]) * h.rng.choice([0, 0.8])
    values, name = [], world.space.inputs[0].name
    for end in ends:
        points[:, 0] = end
        values.append(world.mean(points))
    start[:2, 0] = ends
    base, other = h.ask("compare", {name: world.space.natural(start[:2])[name]})["scenarios"]
    (first, slack), (second, _) = (_blocked(each, np.mean) for each in values)
    natural, unit = world.law.natural, world.law.natural(first) if world.law.log else 1
    yield _claim("mean of a scenario", base["mean"], natural(first), unit * (slack + h.slack))
    slack = unit * (_blocked(values[1] - values[0], np.mean)[1] + h.slack)
    yield _claim("difference", other["difference"], natural(second) - natural(first), slack)


def decide(h: Hearing) -> Iterator[Claims]:
    """The same runs with a second output. In some studies the last input is not controlled."""
    world, space, d = h.world, h.world.space, len(h.world.space.inputs)
    if not 1 < d <= _MOST_INPUTS or "cheap runs" in world.traits:
        return
    turn, noise = h.rng.normal(size=(2, d)) * 2 / np.sqrt(d), 0.1 * h.rng.random()
    loose = not space.constraints and world.traits["output"] != "crashes" and h.rng.random() < 0.3

    def second(points: Floats) -> Floats:
        even = np.array(
            [
                (x.level(u) + 0.5) / x.levels if x.levels else u
                for x, u in zip(space.inputs, points.T, strict=True)
            ]
        ).T
        return np.asarray(even @ turn[0] + np.sin(1.5 * even @ turn[1]))

    def true(f: Shape, inputs: dict[str, Any]) -> tuple[float, float]:
        cases, last = space.sample(_CASES * 4, h.rng), space.inputs[-1].name
        point = space.point({last: space.natural(cases[:1])[last][0]} | inputs)
        points = np.where(np.arange(d) == d - 1, cases, point) if loose else np.tile(point, (8, 1))
        return _blocked(f(points), np.mean)

    parameters = space.config()["parameters"]
    for place, fields in enumerate(parameters.values()):
        fields |= {"group": "ab"[place % 2]} | (
            {"controlled": False} if loose and place == d - 1 else {}
        )
    settings = {"response": world.law.config(), "outputs": {"z": {}}, "parameters": parameters}
    points, y = h.design.points, h.design.y
    with tempfile.TemporaryDirectory() as folder:
        product = Product(Path(folder), space, settings)
        product.add(points, h.design.seeds, y, z=second(points) + h.rng.normal(0, noise, len(y)))
        own = replace(h, study=product.load())
    limit = float(np.quantile(second(world.sample(256, h.rng)), h.rng.uniform(0.4, 0.85)))
    best = own.ask("optimum", maximize=h.design.maximize, subject_to=[f"z >= {limit}"])
    if best["feasible"]:
        met = true(second, best["inputs"])[0] >= limit
        h.figures |= {"chance_feasible": best["chance_feasible"], "feasible": float(met)}
    way = {"maximize": ["z", "y"]} if h.design.maximize else {"maximize": "z", "minimize": "y"}
    for name, settings_found in (
        ("with a condition", [best]),
        ("on a front", own.ask("tradeoff", **way)["front"]),
    ):
        rows = []
        for each in settings_found[:: 1 + len(settings_found) // 8]:
            ends = world.law.modelled(np.array([each["outputs"]["y"][k] for k in ("low", "high")]))
            rows.append([*ends, *true(world.mean, each["inputs"])])
            rows.append(
                [*(each["outputs"]["z"][k] for k in ("low", "high")), *true(second, each["inputs"])]
            )
        low, high, truth, slack = np.transpose(rows)
        yield Claims(f"outputs {name}", low, high, truth, slack + h.slack)
    if not (space.constraints or world.traits["output"] == "crashes") and 2 < d <= 8:
        yield _groups(own)
    h.seconds, h.serious = own.seconds, own.serious


def _groups(h: Hearing) -> Claims:
    world, d = h.world, len(h.world.space.inputs)
    found = h.ask("sensitivity", bootstrap=BOOTSTRAP, workers=1)["mean"]["groups"]
    A, B = np.hsplit(h.rng.random((_POINTS, 2 * d)), 2)
    A, B, rows = world.space.quantiles(A), world.space.quantiles(B), []
    for place, name in enumerate("ab"):
        changes = world.mean(np.where(np.arange(d) % 2 == place, B, A)) - world.mean(A)
        truth, slack = _blocked(changes**2 / 2 / world.mean(A).var(), np.mean)
        if found[name]["low"] is not None:
            rows.append([found[name]["low"], found[name]["high"], min(truth, 1), slack + 1e-5])
    return Claims("index of a group", *np.reshape(rows, (-1, 4)).T)


DECISIONS = {"distribution": distribution, "compare": compare, "decide": decide}
