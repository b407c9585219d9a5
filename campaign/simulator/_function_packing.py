"""Making a function of this process ready for the processes that will call it."""

import functools
import io
import logging
import pkgutil
import random
import re
from collections.abc import Callable
from typing import Any

import cloudpickle
import numpy as np

from campaign.common import InputError
from campaign.config import PackedFunction
from campaign.simulator._function_digest import (
    CACHED,
    function_fingerprint,
    generator_name,
    import_name,
)

_log = logging.getLogger(__name__)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    holds_generator = False

    def reducer_override(self, value: Any) -> Any:
        if name := generator_name(value):
            return pkgutil.resolve_name, (name,)
        if isinstance(value, np.random.Generator | np.random.RandomState | random.Random):
            self.holds_generator = True
        # A cached function would go by its name, which no other process knows.
        if isinstance(value, CACHED) and not import_name(value):
            bounded = value.cache_parameters()["maxsize"] is not None
            return functools.lru_cache if bounded else functools.cache, (value.__wrapped__,)
        return super().reducer_override(value)


def pack_function(function: Callable[..., Any]) -> tuple[str, PackedFunction | None]:
    """Its `module:name` and, unless that is enough to import it, the function itself."""
    if name := import_name(function):
        return name, None
    try:
        (pickler := _Pickler(pickled := io.BytesIO())).dump(function)
        packed = PackedFunction(pickled.getvalue(), function_fingerprint(function))
    except Exception as error:  # an object's own methods do the pickling, and may raise anything
        raise InputError(
            f"configuration: simulator.function: cannot be sent to another process: {error}. "
            "Open files, connections and locks must be made inside the function."
        ) from None
    if pickler.holds_generator:
        _log.warning(
            "Warning: the function uses a random generator that was made outside it, so every "
            "worker will draw the same numbers. Make it inside, from `seed`."
        )
    while isinstance(function, functools.partial):
        function = function.func
    name = re.sub(r"\W", "", getattr(function, "__name__", type(function).__name__))
    return f"__main__:{name or 'function'}", packed
