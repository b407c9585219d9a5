"""From chosen points to runs, with their seeds and with inputs as the simulator will read them."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from campaign.common import CampaignError, Floats, InputError
from campaign.config import TieError
from campaign.planning._stored import unit_points
from campaign.state import Campaign, run_seed
from campaign.store import Run

AsRead = Callable[[Mapping[str, float]], Mapping[str, float]]
"""Parameter values as the simulator will read them, after any fixed-width rounding."""
_RETREATS = 2.0 ** np.arange(-20, 1)  # shares of the way from a point to the middle of the space


def runs_at(points: Floats, campaign: Campaign, batch: int, as_read: AsRead) -> list[Run]:
    """A replicate takes its site's stored inputs, which decoding could miss by a bit."""
    settings, first = campaign.settings, len(campaign.ledger.runs)
    earlier = campaign.history.inside(campaign.ledger.runs)
    keys = _keys(unit_points(earlier, settings.space))
    known = dict(zip(keys, (run.inputs for run in earlier), strict=True))
    taken = {run.seed for run in campaign.ledger.runs}
    runs: list[Run] = []
    for key in _keys(points):
        if key not in known:
            known[key] = _inputs_at(np.array([key]), campaign, as_read)
        seed = run_seed(settings, first + len(runs), taken=taken)
        taken.add(seed)
        runs.append(Run(first + len(runs), batch, seed, dict(known[key])))
    return runs


def _inputs_at(point: Floats, campaign: Campaign, as_read: AsRead) -> dict[str, float]:
    """If a template's rounding would take the point out of the space, it is moved inwards."""
    space, history = campaign.settings.space, campaign.history

    def read(point: Floats) -> dict[str, float] | None:
        values = space.complete(
            dict(zip(space.varied, space.decode(point)[0].tolist(), strict=True))
        )
        try:
            inputs = {name: float(value) for name, value in as_read(values).items()}
        except TieError:
            if not space.constraints:
                raise
            return None
        fits = space.meets_constraints(inputs) and history.inside([Run(0, 0, 0, inputs)])
        return inputs if fits else None

    try:
        if inputs := read(point):
            return inputs
        middle = space.encode(np.array([space.site(space.defaults())]))
        for inside in (space.nearest_anchors(point) if space.constraints else middle, middle):
            for share in _RETREATS:
                if inputs := read(space.snap(point + share * (inside - point))):
                    return inputs
    except InputError as error:
        raise CampaignError(f"cannot write the inputs of a chosen run: {error}") from None
    raise CampaignError(
        "cannot write the inputs of a chosen run: a template rounds them until they break a "
        "constraint or leave a range; give its fields more digits"
    )


def _keys(points: Floats) -> Sequence[tuple[float, ...]]:
    return list(map(tuple, points.tolist()))
