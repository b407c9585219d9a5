"""Telling a change to how a campaign proceeds from a change to what its runs mean."""

import difflib
import enum
import json
from collections.abc import Iterator, Mapping
from typing import Any

from campaign._errors import InputError
from campaign.config._settings import Settings
from campaign.store._ledger import Ledger

_SHOWN_LINES = 20


class Change(enum.Flag):
    NONE = 0
    PARAMETERS = enum.auto()
    SEED = enum.auto()
    SIMULATOR = enum.auto()
    OUTPUTS = enum.auto()


_NEW_STORE = (
    "To go on with the new settings, use a new store (--store NEW.h5); `export` and `import` "
    "carry over the runs that still apply."
)
_WAYS_FORWARD = {
    Change.PARAMETERS: _NEW_STORE,
    Change.SEED: _NEW_STORE,
    Change.SIMULATOR: (
        "If the simulator still gives the same results, say so with `resume --accept-changes`; "
        "if not, use a new store (--store NEW.h5)."
    ),
    Change.OUTPUTS: "To read the kept files of every run by the new rules, use `reread`.",
}


def refuse_changes(
    ledger: Ledger,
    settings: Settings,
    *,
    fingerprint: Mapping[str, str] | None = None,
    accept: Change = Change.NONE,
) -> None:
    """Raises InputError, showing the difference, if stored runs would change their meaning."""
    if not ledger.setups:
        return
    if not any(run.outputs and not run.imported for run in ledger.runs):
        accept |= Change.SIMULATOR | Change.OUTPUTS  # it has given no result to contradict
    if all(run.imported for run in ledger.runs):
        accept |= Change.SEED
    new = _meaning(settings, fingerprint or {})
    old: dict[Change, dict[str, Any]] = {}
    for setup in reversed(ledger.setups):  # the newest setup that speaks of each kind
        old = _meaning(Settings.from_json(setup.settings), setup.fingerprint) | old
        if old.keys() >= new.keys():
            break
    if not fingerprint and Change.SIMULATOR in old:
        old[Change.SIMULATOR].pop("contents", None)
    differences = {
        kind: lines
        for kind in new
        if kind in old
        and kind not in accept
        and (lines := list(_differences(old[kind], new[kind])))
    }
    if differences:
        shown = "\n".join(f"  {line}" for lines in differences.values() for line in lines)
        ways = "\n".join(dict.fromkeys(_WAYS_FORWARD[kind] for kind in differences))
        raise InputError(
            f"{settings.source}: these changes would alter what the runs in {settings.store} "
            f"mean:\n{shown}\nUndo them to continue as before.\n{ways}"
        )


def _meaning(settings: Settings, fingerprint: Mapping[str, str]) -> dict[Change, dict[str, Any]]:
    dump = settings.model_dump(mode="json")
    parameters = {
        name: {key: value for key, value in fields.items() if key not in ("label", "default")}
        for name, fields in dump["parameters"].items()
    }
    for fields in parameters.values():
        if fields.get("expression"):
            fields["expression"] = "".join(fields["expression"].split())
    meaning: dict[Change, dict[str, Any]] = {
        Change.PARAMETERS: {"parameters": parameters},
        Change.SEED: {"seed": settings.seed},
    }
    if simulator := dump["simulator"]:
        running = {key: simulator[key] for key in ("command", "env", "function", "options")}
        meaning[Change.SIMULATOR] = {"simulator": running}
        if fingerprint:  # stands for templates, files and stdin, whose paths may move
            meaning[Change.SIMULATOR]["contents"] = dict(fingerprint)
        reading = {key: simulator[key] for key in ("outputs", "success", "failure")}
        meaning[Change.OUTPUTS] = {"simulator": reading}
    return meaning


def _differences(old: Any, new: Any, place: str = "") -> Iterator[str]:
    if old == new:
        return
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            inner = "" if not place and key == "contents" else f"{place}.{key}".lstrip(".")
            yield from _differences(old.get(key), new.get(key), inner)
    elif isinstance(old, str) and isinstance(new, str) and "\n" in old + new:
        yield f"{place}:"
        lines = list(difflib.unified_diff(old.splitlines(), new.splitlines(), lineterm="", n=0))[2:]
        yield from (f"  {line}" for line in lines[:_SHOWN_LINES] or ["(only the line ends differ)"])
        if len(lines) > _SHOWN_LINES:
            yield f"  ... and {len(lines) - _SHOWN_LINES} more lines"
    else:
        yield f"{place}: was {_show(old)}, is now {_show(new)}"


def _show(value: Any) -> str:
    if isinstance(value, dict):
        value = {key: item for key, item in value.items() if item is not None}
    text = "absent" if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 200 else text[:200] + "..."
