"""A configuration that was written in Python, as the YAML reader would have given it."""

import datetime
import math
import numbers
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from campaign.config._fields import KeyedError, Unquoted
from campaign.config._yaml import MAX_DEPTH, Key


def as_written(value: object, key: Key = ()) -> Any:
    """A copy made of mappings, lists and text. Raises KeyedError for what cannot be one."""
    if len(key) > MAX_DEPTH:
        raise KeyedError(*key[:3], cause=f"nested deeper than the limit of {MAX_DEPTH} levels")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(name): as_written(item, (*key, str(name))) for name, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [as_written(item, (*key, str(place))) for place, item in enumerate(value)]
    if isinstance(value, str | os.PathLike):
        return str(os.fsdecode(value))
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():f}s"
    if isinstance(value, bool):
        return Unquoted(str(value).lower())
    if isinstance(value, numbers.Real):
        if not isinstance(value, numbers.Integral) and not math.isfinite(value):
            raise KeyedError(*key, cause=f"must be finite, not {value}")
        if key == ("simulator", "timeout"):
            return f"{float(value):f}s"
        return Unquoted(value if isinstance(value, numbers.Integral) else float(value))
    if value is not None:
        cause = f"needs a number, text, a list or a dictionary, not a {type(value).__name__}"
        raise KeyedError(*key, cause=cause)
    return None
