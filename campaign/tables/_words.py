"""The apostrophe that keeps a word from becoming a formula, a number or a date in a spreadsheet."""

import re

_FORMULA = re.compile(r"\s*[=+@-]")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sept?|oct|nov|dec)(?:r?uary|ch|il|e|y|ust|[eo]m?ber)?"
_VALUE = re.compile(
    rf"['#!].*|true|false|(?=.*\d)(?:[\d\s.,:/%$€£()+-]|(?<=\d)e(?=[+-]?\d)|[ap]m$|{_MONTH})+",
    re.IGNORECASE,
)


def guarded_heading(name: str) -> str:
    """Programs find columns by name, so only a formula is worth the change."""
    return f"'{name}" if _FORMULA.match(name) else name


def guarded(word: str) -> str:
    """Also where a row would pass for a comment, or the word's own apostrophe for a guard."""
    return f"'{word}" if _VALUE.fullmatch(word) else guarded_heading(word)
