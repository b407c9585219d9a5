"""The child process that calls a Python simulator. A script, which loads none of `campaign`.

The first request names the function or holds its pickle, and each later one is a run. An answer is
empty, or has the cause and message of a failure.
"""

import base64
import ctypes
import importlib
import inspect
import json
import os
import pickle
import pkgutil
import random
import sys
import traceback
from collections.abc import Callable, Mapping
from multiprocessing.connection import Connection
from typing import Any

Function = Callable[..., Any]


def _load(function: str, pickled: str, path: list[str], names: list[str]) -> Function:
    sys.path[:] = dict.fromkeys([*path, *sys.path])
    os.chdir(path[0])
    found: Function = (
        pickle.loads(base64.b64decode(pickled)) if pickled else pkgutil.resolve_name(function)
    )
    importlib.import_module("numpy.random")  # now, so that the first run does not pay for it
    try:
        inspect.signature(found).bind(**dict.fromkeys(names))
    except TypeError as error:
        raise TypeError(f"it is called with {', '.join(names)}, but: {error}") from None
    except ValueError:
        pass  # a compiled function may have no signature
    return found


def _call(
    function: Function,
    keywords: dict[str, Any],
    folder: str,
    logs: list[str],
    result: str,
    bare_key: str | None,
) -> None:
    os.chdir(folder)
    for descriptor, name in enumerate(logs, start=1):
        with open(name, "ab") as log:
            os.dup2(log.fileno(), descriptor)
    # A function that draws from a global generator must not depend on the runs before it.
    random.seed(keywords["seed"])
    importlib.import_module("numpy.random").seed(keywords["seed"] % 2**32)
    value = function(**keywords)
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if bare_key and not _is_mapping(value, bare_key):
        value = {bare_key: value}
    with open(os.path.join(folder, result), "w") as file:
        file.write(json.dumps(value, default=_plain, skipkeys=True))


def _is_series(value: Any) -> bool:
    return getattr(value, "ndim", None) == 1 and hasattr(value, "keys")


def _is_mapping(value: Any, key: str) -> bool:
    """A pandas Series may hold named outputs, or else the values of one output over time."""
    if not _is_series(value):
        return hasattr(value, "keys")
    return any(isinstance(label, str) or str(label) == key for label, _ in value.items())


def _plain(value: Any) -> Any:
    if _is_series(value):  # by label, and as a list under the key that `_json_keys.py` knows
        return {str(label): item for label, item in value.items()} | {"[values]": value.tolist()}
    if hasattr(value, "columns") and hasattr(value, "items"):  # a DataFrame
        return {str(name): column for name, column in value.items()}
    if isinstance(value, Mapping) or hasattr(value, "keys"):
        return dict(value)
    if getattr(getattr(value, "dtype", None), "kind", "") == "M":  # dates, which would be numbers
        value = value.astype(str)
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _failure(error: BaseException, cause: str, prefix: str = "") -> dict[str, str]:
    traceback.print_exception(error)
    return {"cause": cause, "message": f"{prefix}{type(error).__name__}: {error}"}


def _serve(connection: Connection) -> None:
    flush_c_streams = ctypes.CDLL(None).fflush
    function = None
    while True:
        try:
            request = json.loads(connection.recv_bytes())
        except (EOFError, ConnectionError):
            return
        answer = {}
        try:
            if function is None:
                function = _load(**request)
            else:
                _call(function, **request)
        except (Exception, SystemExit) as error:
            if function is None:
                answer = _failure(error, "launch", f"{request['function']} cannot be used: ")
            else:
                answer = _failure(error, "exception")
        flush_c_streams(None)
        # An open log would keep the folder of a finished run from being removed on NFS.
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
            os.dup2(nowhere.fileno(), 2)
        connection.send_bytes(json.dumps(answer).encode())


if __name__ == "__main__":
    os.set_inheritable(int(sys.argv[1]), False)
    _serve(Connection(int(sys.argv.pop(1))))
