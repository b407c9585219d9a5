"""Batch-sequential design campaigns for slow, noisy simulators.

The names in `__all__`, and the modules `campaign.problems` and `campaign.gest`, are public and
keep working in every later release. Everything else is private.
"""

import importlib as _importlib
import typing as _typing

if _typing.TYPE_CHECKING:
    from campaign._errors import CampaignError, InputError
    from campaign.analysis._study import Study, load
    from campaign.design._batch import Batch, propose_batch
    from campaign.surrogate._hetgp import HetGP, Prediction

__all__ = [
    "Batch",
    "CampaignError",
    "HetGP",
    "InputError",
    "Prediction",
    "Study",
    "load",
    "propose_batch",
]

# Imported on first use, so that a worker rank loads neither SciPy nor HDF5.
_HOMES = {
    "Batch": "design._batch",
    "CampaignError": "_errors",
    "HetGP": "surrogate._hetgp",
    "InputError": "_errors",
    "Prediction": "surrogate._hetgp",
    "Study": "analysis._study",
    "load": "analysis._study",
    "propose_batch": "design._batch",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'campaign' has no attribute '{name}'")
    return getattr(_importlib.import_module(f"campaign.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
