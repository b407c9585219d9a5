"""Campaigns in memory, through the product's own planner, and how near they come to the truth."""

import zlib
from dataclasses import dataclass

import numpy as np

from benchmarks.problems import Problem
from campaign.common import Floats
from campaign.config import Settings
from campaign.planning import emulator_of, enter_plan, next_plan
from campaign.questions import Optimum
from campaign.state import Campaign
from campaign.store import Ledger

BATCH = 24
_OBSERVATION_SD = 0.05  # of the spread of the mean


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

    def error(self, campaign: Campaign) -> float:
        """The share of the space on the wrong side, or the shortfall from the greatest mean."""
        problem, emulator = self.problem, emulator_of(campaign)
        if self.goal == "threshold":
            predicted = emulator.output().model.mean(problem.points)
            return float(np.mean((predicted > problem.level) != (problem.values > problem.level)))
        return problem.greatest - problem.mean(Optimum(emulator, maximize=True).best[None])[0]

    def moments(self, X: Floats) -> tuple[Floats, Floats]:
        """(m, 2) the means and standard deviations of two outputs. Only calibration uses z."""
        means = np.column_stack([self.problem.mean(X), self.problem.mean(1 - X[:, ::-1])])
        return means, np.column_stack([np.sqrt(self.problem.noise(X))] * 2)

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
