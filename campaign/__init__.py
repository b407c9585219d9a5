"""Batch-sequential design campaigns for slow, noisy simulators.

The names in `__all__`, and those that `campaign.problems` and `campaign.gest` export, keep working
in every later release. The other subpackages are internal, and may change.
"""

import importlib as _importlib
import typing as _typing

if _typing.TYPE_CHECKING:
    from campaign._run import run
    from campaign._study import Study, load
    from campaign.common import CampaignError, InputError
    from campaign.design import Batch
    from campaign.models import HetGP, Prediction
    from campaign.planning import propose_batch

__all__ = [
    "Batch",
    "CampaignError",
    "HetGP",
    "InputError",
    "Prediction",
    "Study",
    "load",
    "propose_batch",
    "run",
]

# Imported on first use, so that a worker rank loads neither SciPy nor HDF5.
_HOMES = {
    "Batch": "design",
    "CampaignError": "common",
    "HetGP": "models",
    "InputError": "common",
    "Prediction": "models",
    "Study": "_study",
    "load": "_study",
    "propose_batch": "planning",
    "run": "_run",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'campaign' has no attribute '{name}'")
    return getattr(_importlib.import_module(f"campaign.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
