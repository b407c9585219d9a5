"""Lengths of time, as people and Slurm write them."""

import re

_SECONDS = {
    name: seconds
    for names, seconds in [
        ("ms millisecond milliseconds", 0.001),
        ("s sec secs second seconds", 1.0),
        ("m min mins minute minutes", 60.0),
        ("h hr hrs hour hours", 3600.0),
        ("d day days", 86400.0),
    ]
    for name in names.split()
}
_CLOCK = re.compile(r"(?:([0-9]+)-)?([0-9]+):([0-5][0-9]):([0-5][0-9](?:\.[0-9]+)?)")
_TERM = re.compile(r"([0-9]+(?:\.[0-9]*)?|\.[0-9]+)\s*([a-z]+)\s*")
_LONGEST = 3650 * 86400.0


def parse_duration(text: str) -> float:
    """Seconds in `90s`, `1h 30m`, `14:00:00` or `2-12:00:00`; ValueError for anything ambiguous."""
    seconds = _read(text.strip())
    if not 0 < seconds <= _LONGEST:
        raise ValueError(f"{text!r} must be longer than zero and no longer than ten years")
    return seconds


def _read(text: str) -> float:
    if clock := _CLOCK.fullmatch(text):
        days, hours, minutes, seconds = (float(field or 0) for field in clock.groups())
        return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    if fields := re.fullmatch(r"([0-9]+):([0-9]+)", text):
        first, second = fields.groups()
        raise ValueError(
            f"{text!r} could be hours and minutes, or minutes and seconds: "
            f"write '{first}h {second}m' or '{first}m {second}s'"
        )
    if re.fullmatch(r"[0-9.]+", text):
        raise ValueError(f"{text!r} needs a unit: write {text}s, {text}m or {text}h")
    total, position, larger = 0.0, 0, float("inf")
    while term := _TERM.match(text.lower(), position):
        unit = _SECONDS.get(term[2], larger)
        if unit >= larger:
            break
        total, position, larger = total + float(term[1]) * unit, term.end(), unit
    if not text or position < len(text):
        raise ValueError(f"{text!r} is not a duration such as 90s, 1h 30m, 14:00:00 or 2-12:00:00")
    return total


def format_duration(seconds: float) -> str:
    """The two largest units of a duration, such as `4h 10m`."""
    if seconds < 9.95:
        return f"{max(seconds, 0.0):.2g}s" if seconds >= 0.001 else "0s"
    for large, small, ratio, size in (("m", "s", 60, 1), ("h", "m", 60, 60), ("d", "h", 24, 3600)):
        whole, rest = divmod(round(seconds / size), ratio)
        if large == "d" or whole < (60 if large == "m" else 24):
            return " ".join(f"{n}{unit}" for n, unit in ((whole, large), (rest, small)) if n)
    raise AssertionError("days take any duration")
