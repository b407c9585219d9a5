"""Each batch as it was predicted before it ran: a test that nothing was tuned to."""

import bisect
import math
from dataclasses import dataclass

import numpy as np

from campaign._arrays import Floats, Ints
from campaign.analysis._validation import Predicted
from campaign.config._response import to_response
from campaign.config._settings import Settings
from campaign.planning._campaign import Campaign
from campaign.planning._training import training_runs


@dataclass(frozen=True)
class Forecasts:
    runs: Predicted
    batches: Ints
    """(N,) batch number of each run."""

    def groups(self, *, least: int = 1) -> list[tuple[int, int, Predicted]]:
        """First batch, last batch and runs, of neighbouring batches joined to `least` runs."""
        spans: list[tuple[int, int]] = []
        held = least
        for number, count in zip(*np.unique(self.batches, return_counts=True), strict=True):
            first, held = (int(number), 0) if held >= least else (spans.pop()[0], held)
            spans.append((first, int(number)))
            held += int(count)
        if held < least and len(spans) > 1:
            spans[-2:] = [(spans[-2][0], spans[-1][1])]
        return [
            (a, b, self.runs.take(np.flatnonzero((self.batches >= a) & (self.batches <= b))))
            for a, b in spans
        ]


def forecasts(campaign: Campaign) -> Forecasts:
    """The finished runs whose forecast was of the response that is analysed now.

    The value that stands for log 0 falls as smaller outputs arrive. A zero is given the value
    that held when its batch was chosen, since that is what the forecast aimed at.
    """
    response, runs = campaign.settings.response, training_runs(campaign)
    raw = np.array([run.outputs[response.output] for run in runs], dtype=float)
    batches = np.array([run.batch for run in runs], dtype=np.int64)
    observed: Floats = np.array(to_response(raw, response)) if runs else raw
    for number in np.unique(batches[(raw == 0) & (batches > batches.min(initial=0))]):
        then = to_response(np.append(raw[batches < number], 0.0), response)[-1]
        observed[(batches == number) & (raw == 0)] = then

    comparable = comparable_batches(campaign)
    rows = np.flatnonzero(
        [math.isfinite(run.expected_mean) and run.batch in comparable for run in runs]
    )
    mean = np.array([run.expected_mean for run in runs], dtype=float)
    variance = np.array([run.expected_variance for run in runs], dtype=float)
    return Forecasts(Predicted(observed, mean, variance).take(rows), batches[rows])


def comparable_batches(campaign: Campaign) -> set[int]:
    """The batches chosen under today's `response`; the others' figures are on another scale."""
    setups = campaign.ledger.setups
    same = [Settings.from_json(s.settings).response == campaign.settings.response for s in setups]
    later = [setup.created for setup in setups[1:]]
    return {b.number for b in campaign.ledger.batches if same[bisect.bisect(later, b.created)]}
