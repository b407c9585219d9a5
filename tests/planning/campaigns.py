"""Campaigns in memory, whose runs are made by a formula."""

import math

import numpy as np

from campaign.config import load_settings
from campaign.planning import enter_plan, next_plan
from campaign.state import open_campaign, why_finished

CONFIG = """
parameters:
  rate: {range: [0.001, 10], scale: log}
  count: {range: [1, 6], type: integer}
  twice: {expression: 2 * count}
  fixed: {value: 0.5}
simulator: {function: "campaign.problems:toy2d"}
design: {initial: {sites: 8, replicates: 2}, batch_size: 5, batches: 3}
"""


def new_campaign(folder, *overrides):
    return configured(folder, CONFIG, *overrides)


def configured(folder, config, *overrides):
    (folder / "c.yaml").write_text(config)
    return open_campaign(load_settings(folder / "c.yaml", overrides=overrides), missing_ok=True)


def run_out(campaign, simulate):
    """`simulate` takes a generator and the varied inputs by name, and gives the outputs."""
    space = campaign.settings.space
    while not why_finished(campaign):
        enter_plan(campaign.ledger, plan := next_plan(campaign))
        for run in plan.runs:
            inputs = {name: space.value(name, run.inputs[name]) for name in space.varied}
            run.status, run.outputs = "done", simulate(np.random.default_rng(run.seed), **inputs)
            campaign.ledger.output_names = tuple(run.outputs)
    return campaign


def advance(campaign, *, finish=True):
    plan = next_plan(campaign)
    enter_plan(campaign.ledger, plan)
    for run in plan.runs if finish else ():
        y = math.log(run.inputs["rate"]) + run.inputs["count"] + run.seed % 100 / 50
        run.status, run.outputs = "done", {"y": y}
    return plan
