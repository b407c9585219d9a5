"""The kinds of surrogate, and the choice among them. Arrays in, arrays out.

`fit_model` gives a `Surrogate`, and nothing outside this package asks which `Part` is inside it.
"""

from campaign.models._basis import Basis
from campaign.models._correction import Outcomes
from campaign.models._exact import Exact
from campaign.models._fidelities import FEWEST_TO_LINK, SITES_PER_INPUT, sites_to_vouch
from campaign.models._parts import Above, Prediction
from campaign.models._public import HetGP, surrogate_of
from campaign.models._sampled_criterion import Focus
from campaign.models._shared_seeds import shared_seeds
from campaign.models._splits import is_pile
from campaign.models._success import Success, fit_success
from campaign.models._surrogate import QUIET, ModelName, Surrogate, fit_model

__all__ = [
    "FEWEST_TO_LINK",
    "QUIET",
    "SITES_PER_INPUT",
    "Above",
    "Basis",
    "Exact",
    "Focus",
    "HetGP",
    "ModelName",
    "Outcomes",
    "Prediction",
    "Success",
    "Surrogate",
    "fit_model",
    "fit_success",
    "is_pile",
    "shared_seeds",
    "sites_to_vouch",
    "surrogate_of",
]
