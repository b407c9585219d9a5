"""Tables as people and programs write them, in and out."""

from campaign.tables._cells import Mark
from campaign.tables._import import import_table
from campaign.tables._points import read_points
from campaign.tables._writing import check_destination, deliver, predictions_csv, runs_csv

__all__ = [
    "Mark",
    "check_destination",
    "deliver",
    "import_table",
    "predictions_csv",
    "read_points",
    "runs_csv",
]
