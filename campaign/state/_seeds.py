"""Seeds, as functions of the campaign's seed alone."""

import hashlib
from collections.abc import Container

from campaign.config import Settings

_MODULUS = 2**31 - 1
"""A prime, and the largest 32-bit Fortran integer."""


def run_seed(settings: Settings, run_id: int, *, taken: Container[int] = ()) -> int:
    """A seed in 1..2^31 - 2 that no other run of the campaign has, nor is `taken`.

    Ids go through a keyed permutation, so seeds are unique by construction, and neighbours are
    far apart for the sake of simulators with weak generators. A taken seed is passed over for
    that of an id beyond any campaign's reach.
    """
    index = run_id
    while (seed := _permute(settings.seed, index + 1)) in taken:
        index += 2**24
    return seed


def design_seed(campaign_seed: int, first_run: int) -> int:
    """The seed of the search that chooses the runs from `first_run` on."""
    return _key(campaign_seed, f"design {first_run}")


def _permute(campaign_seed: int, value: int) -> int:
    """Multiplication and the fifth power both permute 1..p - 1, as 5 does not divide p - 1."""
    for stage in range(3):
        value = pow(value * _key(campaign_seed, f"run {stage}"), 5, _MODULUS)
        value = (value + _key(campaign_seed, f"shift {stage}")) % (_MODULUS - 1) + 1
    return value


def _key(campaign_seed: int, purpose: str) -> int:
    digest = hashlib.sha256(f"{campaign_seed} {purpose}".encode()).digest()
    return int.from_bytes(digest[:8]) % (_MODULUS - 1) + 1
