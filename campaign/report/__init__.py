"""The report: findings in words, figures, and the one HTML page that holds them."""

from campaign.report._page import Destination, write_report

__all__ = ["Destination", "write_report"]
