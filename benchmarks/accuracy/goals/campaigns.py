"""Campaigns in memory, through the product's own planner, and how near they come to the truth."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.special import softmax

from benchmarks.problems import Problem
from campaign import Study
from campaign.common import Floats
from campaign.config import Settings
from campaign.planning import emulator_of, enter_plan, next_plan, observed_of
from campaign.questions import Calibration, Optimum
from campaign.state import Campaign
from campaign.store import Ledger

BATCH = 24
_OBSERVATION_SD = 0.05  # of the spread of the mean


class Verdict(NamedTuple):
    error: float
    held: list[bool]
    """Whether each 95% interval holds the truth."""


@dataclass(frozen=True)
class Trial:
    problem: Problem
    goal: str
    seed: int

    def campaign(self, batches: int, *, filling: bool = False) -> Campaign:
        """Ten sites an input, twice each, and then batches. Space filling takes them as one."""
        names = [f"x{k}" for k in range(self.problem.inputs)]
        aim = {"threshold": self.problem.level} if self.goal == "threshold" else self.goal
        design = {"goal": aim, "initial": {"sites": 10 * len(names), "replicates": 2}}
        fields = {
            "name": "trial",
            "store": "/trial.h5",
            "seed": self.seed,
            "response": {"output": "y"},
        }
        settings = Settings.model_validate(
            fields
            | {
                "parameters": {name: {"range": [0, 1]} for name in names},
                "observations": self._observations(),
                "design": design | ({"goal": "map", "strategy": "maximin"} if filling else {}),
            }
        )
        campaign = Campaign(settings, Ledger("", tuple(names), ("y", "z")))
        rng = np.random.default_rng(self.seed)
        for size in [None, *([batches * BATCH] if filling else [BATCH] * batches)]:
            enter_plan(campaign.ledger, plan := next_plan(campaign, size))
            X = np.array([list(run.inputs.values()) for run in plan.runs])
            for run, (y, z) in zip(plan.runs, rng.normal(*self.moments(X)).tolist(), strict=True):
                run.status, run.outputs = "done", {"y": y, "z": z}
        return campaign

    def judge(self, campaign: Campaign) -> Verdict:
        return Verdict(self.error(campaign), self._held(Study(campaign)))

    def error(self, campaign: Campaign) -> float:
        """For calibration, the total variation distance from the exact posterior."""
        problem, settings, emulator = self.problem, campaign.settings, emulator_of(campaign)
        if self.goal == "threshold":
            return self.wrong_side(emulator.output().model.mean(problem.points))
        if self.goal == "maximize":
            return self.shortfall(Optimum(emulator, maximize=True).best)
        means, sds = self.moments(problem.points)
        values, own = np.array([(each.value, each.sd) for each in settings.observations.values()]).T
        exact = softmax(stats.norm.logpdf(values, means, np.hypot(sds, own)).sum(axis=1))
        goal = Calibration(emulator, observed_of(settings)).found.evidence
        return float(np.abs(softmax(goal.log_likelihood(problem.points)) - exact).sum() / 2)

    def moments(self, X: Floats) -> tuple[Floats, Floats]:
        """(m, 2) the means and standard deviations of two outputs. Only calibration uses z."""
        means = np.column_stack([self.problem.mean(X), self.problem.mean(1 - X[:, ::-1])])
        return means, np.column_stack([np.sqrt(self.problem.noise(X))] * 2)

    def wrong_side(self, predicted: Floats) -> float:
        """The share of the problem's `points` that these predictions put on the wrong side."""
        level = self.problem.level
        return float(np.mean((predicted > level) != (self.problem.values > level)))

    def shortfall(self, point: Floats) -> float:
        """From the greatest mean, over the spread of the mean."""
        problem = self.problem
        return float((problem.greatest - problem.mean(point[None])[0]) / problem.values.std())

    def _held(self, study: Study) -> list[bool]:
        problem = self.problem
        if self.goal == "calibrate":
            return list(map(_holds, study.calibrate()["inputs"].values(), self._hidden))
        if self.goal == "maximize":
            found = study.optimum(maximize=True)
            there = problem.mean(np.array([list(found["inputs"].values())]))[0]
            return [_holds(found["mean"], there), _holds(found["best_possible"], problem.greatest)]
        found, x = study.threshold(problem.level), np.linspace(0, 1, 2001)
        held = [_holds(found["share_above"], np.mean(problem.values > problem.level).item())]
        for k, name in enumerate(study.inputs):
            line = problem.mean(np.where(np.arange(problem.inputs) == k, x[:, None], 0.5))
            spans = found["crossings"][name] + [
                {"low": a, "high": b} for a, b in found["unclear"][name]
            ]
            crossings = x[:-1][np.diff(line > problem.level)]
            held += [any(_holds(span, at) for span in spans) for at in crossings]
        return held

    @property
    def _hidden(self) -> Floats:
        own = zlib.crc32(self.problem.values[:1].round(6).tobytes())
        return np.random.default_rng([self.seed, own]).random(self.problem.inputs)

    def _observations(self) -> dict[str, dict[str, float]]:
        """One run at hidden inputs, measured with error."""
        rng = np.random.default_rng([self.seed, 0])
        sd = _OBSERVATION_SD * float(self.problem.values.std())
        values = rng.normal(rng.normal(*self.moments(self._hidden[None])), sd)[0]
        return {
            name: {"value": value, "sd": sd}
            for name, value in zip("yz", values.tolist(), strict=True)
        }


def _holds(interval: Mapping[str, Any], truth: float) -> bool:
    return bool(interval["low"] <= truth <= interval["high"])
