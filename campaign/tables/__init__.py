"""Tables as people and programs write them, in and out."""

from campaign.tables._cells import Mark
from campaign.tables._import import import_table
from campaign.tables._observations import read_observed
from campaign.tables._points import read_points, read_some
from campaign.tables._writing import (
    check_destination,
    deliver,
    deliver_draws,
    predictions_csv,
    runs_csv,
)

__all__ = [
    "Mark",
    "check_destination",
    "deliver",
    "deliver_draws",
    "import_table",
    "predictions_csv",
    "read_observed",
    "read_points",
    "read_some",
    "runs_csv",
]
