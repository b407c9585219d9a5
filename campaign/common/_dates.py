"""Dates as people and programs write them. A date becomes a number: days since 1970, in UTC."""

import calendar
import datetime
import math
import re
from collections.abc import Sequence

from campaign.common._wording import shorten

_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_DAY = datetime.timedelta(days=1)
_MONTHS = [
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
]  # fmt: skip
_CLOCK = (
    r"(?:(?:T|,?\s+)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?"
    r"\s*(?P<half>[ap]m)?\s*(?:Z|UTC|GMT|(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?)?"
)
_FORMS = [
    re.compile(form + _CLOCK, re.IGNORECASE | re.ASCII)
    for form in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<year>\d{4})[-/](?P<month>\d\d?)",
        r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})",
        r"(?P<first>\d\d?)[-/](?P<other>\d\d?)[-/](?P<year>\d{4})",
        r"(?:(?P<day>\d\d?)[- ]?)?(?P<month>[a-z]{3,9})\.?[- ]?(?P<year>\d{4})",
        r"(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
    )
]


def _fields(text: str) -> dict[str, str]:
    match = next(filter(None, (form.fullmatch(text.strip()) for form in _FORMS)), None)
    return {key: value for key, value in match.groupdict().items() if value} if match else {}


def is_date(text: str) -> bool:
    """Whether it has the form of one."""
    return bool(_fields(text))


def day_comes_first(texts: Sequence[str]) -> bool | None:
    """In dates such as 03/04/2020, as some of them show; None if none does, or they disagree."""
    pairs = [(int(f["first"]), int(f["other"])) for f in map(_fields, texts) if "first" in f]
    orders = {first > 12 for first, other in pairs if (first > 12) != (other > 12)}
    return orders.pop() if len(orders) == 1 else None


def parse_date(text: str, day_first: bool | None = None) -> float:
    """A month with no day means its first. ValueError says why it is no date."""
    if not (fields := _fields(text)):
        raise ValueError(f"{shorten(text)} is not a date such as 2020-03-25")
    if "first" in fields:
        if day_first is None and fields["first"].lstrip("0") != fields["other"].lstrip("0"):
            raise ValueError(
                f"{shorten(text)} could have its day or its month first, and the other dates do "
                "not settle that; write dates as 2020-03-25"
            )
        fields["day"], fields["month"] = (fields["first"], fields["other"])[:: day_first or -1]
    word, hour = fields["month"].lower(), int(fields.get("hour", 0))
    named = [k for k, name in enumerate(_MONTHS, start=1) if name.startswith(word)]
    month = int(word) if word.isdigit() else named[0] if named else 0
    year, day = int(fields["year"]), int(fields.get("day", 1))
    if "half" in fields:
        hour = hour % 12 + 12 * (fields["half"].lower() == "pm")
    minute, second = int(fields.get("minute", 0)), float(fields.get("second", 0))
    exists = year and 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]
    if not exists or hour > 24 or minute > 59 or second >= 61:
        raise ValueError(f"there is no such date as {shorten(text)}")
    ahead = 60 * int(fields.get("hours", 0)) + int(fields.get("minutes", 0))
    minute -= -ahead if fields.get("sign") == "-" else ahead
    days = (datetime.date(year, month, day) - _EPOCH.date()).days
    return days + (3600 * hour + 60 * minute + second) / 86400


def time_text(time: float, *, dated: bool) -> str:
    if not (dated and math.isfinite(time) and -719_000 < time < 2_900_000):
        return f"{time:.10g}"
    moment = _EPOCH + _DAY * time + datetime.timedelta(seconds=0.5)
    return moment.strftime("%Y-%m-%d %H:%M:%S").removesuffix(":00").removesuffix(" 00:00")
