"""Each batch as it was predicted before it ran: a test that nothing was tuned to."""

import math
from dataclasses import dataclass

import numpy as np

from campaign.analysis._validation import Predicted
from campaign.common import Floats, Ints
from campaign.config import to_response
from campaign.state import Campaign, Derived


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
    response, runs = campaign.settings.response, campaign.training_runs()
    raw = campaign.training_outputs()
    batches = np.array([run.batch for run in runs], dtype=np.int64)
    observed: Floats = np.array(to_response(raw, response)) if runs else raw
    for number in np.unique(batches[(raw == 0) & (batches > batches.min(initial=0))]):
        then = to_response(np.append(raw[batches < number], 0.0), response)[-1]
        observed[(batches == number) & (raw == 0)] = then

    comparable = {batch.number for batch in campaign.batches_with_valid(Derived.FORECASTS)}
    rows = np.flatnonzero(
        [math.isfinite(run.expected_mean) and run.batch in comparable for run in runs]
    )
    mean = np.array([run.expected_mean for run in runs], dtype=float)
    variance = np.array([run.expected_variance for run in runs], dtype=float)
    return Forecasts(Predicted(observed, mean, variance).take(rows), batches[rows])
