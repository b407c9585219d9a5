"""Which runs failed through a host's fault or an outage, and so say nothing of their inputs."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from campaign.common import Flags, Floats
from campaign.gp import site_numbers
from campaign.state import Campaign
from campaign.store import Run

_SPELL = 4  # sites that fail in a row on one host, beyond which that may be no chance


def failed_in_outages(campaign: Campaign, runs: Sequence[Run], points: Floats) -> Flags:
    """For each of the runs, which have all ended, whether its every failure was in an outage.

    That is a spell in which all that a host began failed, at sites that lie among those which
    work. Runs that fail for their inputs can come in a spell too, but they lie beside each other.
    """
    failed = np.array([run.status == "failed" for run in runs], dtype=bool)
    if not failed.any() or failed.all():
        return np.zeros(len(runs), dtype=bool)
    site, row = site_numbers(points), {run.id: k for k, run in enumerate(runs)}
    works = np.bincount(site, ~failed) > 0
    places = campaign.settings.space.coordinates(points[np.unique(site, return_index=True)[1]])
    neighbour = KDTree(places).query(places, k=[min(2, len(places))])[1][:, 0]
    among_working, own = works | works[neighbour], set[int]()
    attempts = [a for a in campaign.ledger.attempts if a.run in row and (a.failed or not a.cause)]
    attempts.sort(key=lambda attempt: (attempt.host, attempt.start))
    for (_, failing), spell in itertools.groupby(attempts, lambda a: (a.host, a.failed)):
        rows = {row[a.run] for a in spell if a.cause != "launch"} if failing else set()
        sites = np.unique(site[sorted(rows)])
        if len(sites) < _SPELL or among_working[sites].mean() < works.mean() / 2:
            own |= rows
    tried = {row[attempt.run] for attempt in attempts}
    return np.array([failed[k] and k in tried and k not in own for k in range(len(runs))], bool)
