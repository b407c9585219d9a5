"""The report: one HTML page that opens with the campaign's answer, and folds the detail away."""

from campaign.report._destination import Destination
from campaign.report._page import write_report

__all__ = ["Destination", "write_report"]
