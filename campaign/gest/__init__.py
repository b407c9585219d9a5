"""The design as a generator of the gest-api standard, for libEnsemble, Xopt and Optimas."""

try:
    import gest_api as _gest_api  # noqa: F401
except ModuleNotFoundError as _error:
    raise ModuleNotFoundError(
        "campaign.gest needs gest-api: install smeltcampaign with its extra, smeltcampaign[gest]",
        name=_error.name,
    ) from None

from campaign.gest._generator import IMSPEGenerator

__all__ = ["IMSPEGenerator"]
