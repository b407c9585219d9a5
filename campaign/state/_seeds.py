"""Seeds, as functions of the campaign's seed and the simulator's limit alone."""

import functools
import hashlib
import itertools
import math
from collections.abc import Container

from campaign.common import InputError
from campaign.config import LARGEST_SEED, Settings
from campaign.store import Ledger, Run

_MODULUS = LARGEST_SEED + 1
"""A prime, and the largest 32-bit Fortran integer."""
_TRIAL_RUNS = 1000  # the largest of their seeds is within about 0.1% of the limit


def run_seed(settings: Settings, run_id: int, *, taken: Container[int] = ()) -> int:
    """A seed from 1 to the simulator's limit that no other id is given, nor is `taken`.

    Ids go through a keyed permutation, so seeds are unique by construction, and neighbours are
    far apart for the sake of simulators with weak generators. A taken seed is passed over for
    that of a far-off id. Under `max_seed` no id is out of reach, so `taken` must then hold every
    seed given so far.
    """
    limit = _limit(settings)
    spares = itertools.count(run_id + 2**24, 2**24) if limit == LARGEST_SEED else range(limit)[::-1]
    for index in itertools.chain([run_id % limit], spares):
        if (seed := _permute(settings.seed, index + 1, limit)) not in taken:
            return seed
    raise InputError(
        f"{settings.where('simulator.max_seed')}: all {limit:,} seeds are used, and no two runs "
        "may share one"
    )


def is_own_seed(settings: Settings, run: Run) -> bool:
    """Whether the campaign made up the run's seed, perhaps before `max_seed` was set."""
    return run.seed in (run_seed(settings, run.id), _permute(settings.seed, run.id + 1))


def trial_seed(settings: Settings) -> int:
    """One of the campaign's own seeds, and a large one, so that a trial meets any limit first."""
    return max(run_seed(settings, run_id) for run_id in range(_TRIAL_RUNS))


def replace_large_seeds(ledger: Ledger, settings: Settings) -> None:
    """Gives a new seed to each run that is yet to be made and whose seed is over `max_seed`."""
    limit, taken = _limit(settings), {run.seed for run in ledger.runs}
    for run in ledger.with_status("pending"):
        if limit < LARGEST_SEED and run.seed > limit:
            run.seed = run_seed(settings, run.id, taken=taken)
            taken.add(run.seed)


def design_seed(campaign_seed: int, first_run: int) -> int:
    """The seed of the search that chooses the runs from `first_run` on."""
    return _key(campaign_seed, f"design {first_run}")


def _limit(settings: Settings) -> int:
    return settings.simulator.largest_seed if settings.simulator else LARGEST_SEED


def _permute(campaign_seed: int, value: int, limit: int = LARGEST_SEED) -> int:
    """Multiplication and the fifth power both permute 1..p - 1, as 5 does not divide p - 1.

    Applying that again to a value over the limit, until it is not, permutes 1..limit.
    """
    prime = _prime_above(limit)
    while True:
        for stage in range(3):
            value = pow(value * _key(campaign_seed, f"run {stage}", prime), 5, prime)
            value = (value + _key(campaign_seed, f"shift {stage}", prime)) % (prime - 1) + 1
        if value <= limit:
            return value


@functools.cache
def _prime_above(limit: int) -> int:
    """The first that suits `_permute`."""
    return next(
        number
        for number in itertools.count(limit + 1)
        if number % 5 != 1 and all(number % d for d in range(2, math.isqrt(number) + 1))
    )


def _key(campaign_seed: int, purpose: str, prime: int = _MODULUS) -> int:
    digest = hashlib.sha256(f"{campaign_seed} {purpose}".encode()).digest()
    return int.from_bytes(digest[:8]) % (prime - 1) + 1
