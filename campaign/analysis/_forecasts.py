"""Each batch as it was predicted before it ran: a test that nothing was tuned to."""

from dataclasses import dataclass

import numpy as np

from campaign.analysis._validation import Predicted
from campaign.common import Ints
from campaign.planning import forecast_runs
from campaign.state import Campaign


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
    """The finished runs whose forecast was of the response that is analysed now."""
    training, (rows, observed) = campaign.training_runs(), forecast_runs(campaign)
    runs = [training[row] for row in rows]
    mean = np.array([run.expected_mean for run in runs], dtype=float)
    variance = np.array([run.expected_variance for run in runs], dtype=float)
    batches = np.array([run.batch for run in runs], dtype=np.int64)
    return Forecasts(Predicted(observed, mean, variance), batches)
