"""What a campaign's runs say of each output. Arrays in, arrays out.

An `Emulator` holds the `Results` of the runs, and serves each `Output` or `Series` by name. An
output has its surrogate, its checks and its `Scale`, which alone knows what its values mean.
"""

from campaign.outputs._cautions import (
    cautions,
    prediction_cautions,
    serious_warnings,
    validation_summary,
    warnings_and_notes,
)
from campaign.outputs._domain import Domain
from campaign.outputs._emulator import Emulator
from campaign.outputs._gaps import LEVELS_SHOWN, fidelity_gaps
from campaign.outputs._intervals import (
    PERCENTILE_DRAWS,
    Interval,
    central,
    estimate_text,
    interval,
    mean_band,
    percentile_interval,
    positive_interval,
    share_interval,
    share_text,
)
from campaign.outputs._one_run import OneRun
from campaign.outputs._output import Output
from campaign.outputs._piles import Extreme, extremes
from campaign.outputs._results import Caution, Recipe, Results
from campaign.outputs._run_checks import (
    design_cautions,
    failure_cautions,
    run_cautions,
    unknown_inputs,
)
from campaign.outputs._scale import Scale
from campaign.outputs._series import Series
from campaign.outputs._times import Timed
from campaign.outputs._validation import LEVEL

__all__ = [
    "LEVEL",
    "LEVELS_SHOWN",
    "PERCENTILE_DRAWS",
    "Caution",
    "Domain",
    "Emulator",
    "Extreme",
    "Interval",
    "OneRun",
    "Output",
    "Recipe",
    "Results",
    "Scale",
    "Series",
    "Timed",
    "cautions",
    "central",
    "design_cautions",
    "estimate_text",
    "extremes",
    "failure_cautions",
    "fidelity_gaps",
    "interval",
    "mean_band",
    "percentile_interval",
    "positive_interval",
    "prediction_cautions",
    "run_cautions",
    "serious_warnings",
    "share_interval",
    "share_text",
    "unknown_inputs",
    "validation_summary",
    "warnings_and_notes",
]
