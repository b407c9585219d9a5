"""The one shape in which the page says anything: of its goal, of an output, or of scenarios."""

from collections.abc import Sequence
from typing import NamedTuple

from campaign.report._ranking import RankedInput
from campaign.report._style import CaptionedFigure

SHOWN = 6
"""Rows of a table. Any others are folded."""


class TextTable(NamedTuple):
    head: Sequence[str]
    rows: Sequence[Sequence[str]]
    more: Sequence[Sequence[str]] = ()
    """Rows that are folded."""


class Answer(NamedTuple):
    headline: str
    text: str = ""
    trust: str = ""
    """How far to trust it, in a sentence."""
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    """Lesser cautions, which are folded."""
    ranked: Sequence[RankedInput] = ()
    table: TextTable | None = None
    legend: str = ""
    """How to read the table or the ranking."""
    findings: Sequence[str] = ()
    figures: Sequence[CaptionedFigure] = ()
