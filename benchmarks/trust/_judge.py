"""The record of one random study, or of one design on another's simulator."""

import importlib.util
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.trust import _rivals
from benchmarks.trust._cache import Record, updated
from benchmarks.trust._decisions import DECISIONS
from benchmarks.trust._designs import Design
from benchmarks.trust._dials import DialledDesign
from benchmarks.trust._product import Product
from benchmarks.trust._questions import QUESTIONS, Hearing, ProductError, checked_points
from benchmarks.trust._world import World
from benchmarks.trust.simulators import SIMULATORS, arrays, runs_folder, runs_of

_UNSOUND = {"too small", "lopsided", "crashes", "gaps", "wild run"}
_SIZES = {"1-3": 3, "4-8": 8, "9-20": 20, "21-60": 60}


def judge_study(seed: int, questions: Sequence[str], old: Record, *, dial: bool = False) -> Record:
    """`old`, with the answers to any of the questions that it lacks."""
    answers = dict(old.get("answers", {}))
    if "raised" in old or not (lacking := [name for name in questions if name not in answers]):
        return old
    design = DialledDesign(seed) if dial else Design(World(seed))
    with tempfile.TemporaryDirectory() as folder:
        study, fit = _fitted(lambda: design.imported(Path(folder)))
        if study is not None:
            answers |= {name: hear(name, design, study) for name in lacking}
    return _described(design) | fit | {"answers": answers}


def hear(question: str, design: Design, study: Any) -> Record:
    hearing, record = Hearing(design, study, design.world.rng(question)), Record()
    try:
        claims = [each for each in (QUESTIONS | DECISIONS)[question](hearing) if np.size(each.low)]
    except ProductError as error:
        claims, record["raised"] = [], str(error)
    record |= {"scores": {each.name: each.score() for each in claims}}
    return record | {"seconds": hearing.seconds, "serious": hearing.serious} | hearing.figures


def _fitted(imported: Callable[[], Product]) -> tuple[Any, Record]:
    """The study and what it says of itself, or None and what was raised."""
    try:
        began = time.process_time()
        study = imported().load()
        loaded = time.process_time()
        checks = study.validation()
    except Exception as error:
        return None, {"raised": f"{type(error).__name__}: {error}"}
    seconds = {"design_seconds": loaded - began, "fit_seconds": time.process_time() - loaded}
    return study, seconds | {"claimed": checks["error"]} | {
        k: checks[k] for k in ("model", "warnings")
    }


def _described(design: Design) -> Record:
    """A study is sound if it has none of the `_UNSOUND` traits, and five sites an input."""
    world, space, done = design.world, design.world.space, ~np.isnan(design.y)
    inputs, test = len(space.inputs), checked_points(world)
    X, y = space.features(design.points[done]), world.law.modelled(design.y[done])
    misses = _rivals.plain(X, y, space.features(test)) - world.mean(test)
    traits = world.traits | {
        "inputs": next(name for name, most in _SIZES.items() if inputs <= most),
        "idle inputs": "some" if len(world.active) < inputs else "none",
        "constraint": "one" if space.constraints else "none",
        "discrete inputs": "some" if any(x.levels for x in space.inputs) else "none",
    }
    sound = not _UNSOUND & set(traits.values()) and design.sites >= 5 * inputs
    return {
        "seed": world.seed,
        "traits": traits | {"sound": "yes" if sound else "no"},
        "inputs": inputs,
        "runs": len(design.y),
        "spread": world.spread,
        "plain": float(np.sqrt(np.mean(misses**2))),
    }


def judge_simulator(name: str, design: int, old: Record) -> Record:
    if old:
        return old
    simulator, (sites, y), (test, _) = SIMULATORS[name], runs_of(name, design), runs_of(name, None)
    response = {"output": "y"} | ({"transform": "log"} if simulator.log else {})
    with tempfile.TemporaryDirectory() as folder:

        def imported() -> Product:
            product = Product(Path(folder), simulator.space, {"response": response})
            product.add(sites.repeat(y.shape[1], axis=0), range(1, y.size + 1), y.ravel())
            return product

        study, record = _fitted(imported)
        if study is not None:
            mean = study.predict(simulator.space.natural(test))["mean"]
            record["error"] = arrays(name, design).error(mean)
    return record


def rival_errors(name: str, design: int) -> Record:
    """They do not depend on the product, so they are kept with the simulator's runs."""
    data, rivals = arrays(name, design), {"plain": _rivals.plain}
    if importlib.util.find_spec("botorch"):
        rivals["botorch"] = _rivals.botorch

    def complete(old: Record) -> Record:
        lacking = {key: rival for key, rival in rivals.items() if key not in old}
        return old | {key: data.error(rival(*data[:3])) for key, rival in lacking.items()}

    return updated(runs_folder() / f"{name}-{design}-rivals.json", complete)
