"""What happens when settings change: which changes are refused, and which figures lapse."""

import bisect
import difflib
import enum
import functools
import itertools
import json
import math
import operator
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from campaign.common import InputError, count, id_ranges
from campaign.config import Settings, goal_name
from campaign.state._growth import carry_over, has_one_value, keeps_runs
from campaign.store import BatchRecord, Layout, Ledger, Setup

_SHOWN_LINES = 20
_OF_QUESTIONS = {"label", "default", "fidelity", "controlled", "when", "group"}


class Derived(enum.Enum):
    """The kinds of stored figure that were computed under some settings."""

    FORECASTS = enum.auto()
    """How each run was predicted before it ran."""
    FIT = enum.auto()
    """The start that a fit leaves the next, and the variances that it gave its forecasts."""
    ERROR = enum.auto()
    """How far a fit was from the goal, and whether that met the target."""


_NEW_STORE = (
    "To go on with the new settings, use a new store (--store NEW.h5); `export` and `import` "
    "carry over the runs that still apply."
)


class Change(enum.Flag):
    """The kinds of change that alter what stored runs mean."""

    NONE = 0
    PARAMETERS = enum.auto()
    SEED = enum.auto()
    SIMULATOR = enum.auto()
    OUTPUTS = enum.auto()
    NEW_PARAMETERS = enum.auto()


_WAYS_FORWARD = {
    Change.PARAMETERS: (
        "A range may move, choices may be added, and a fixed parameter may start to vary. A new "
        "parameter that varies needs a `default`: the value that the stored runs had. A constraint "
        f"can retire a choice.\n{_NEW_STORE}"
    ),
    Change.NEW_PARAMETERS: (
        "If the stored runs had the `value` or `default` of each new parameter, say so with "
        "`resume --accept-changes`; if not, use a new store (--store NEW.h5)."
    ),
    Change.SEED: _NEW_STORE,
    Change.SIMULATOR: (
        "If the simulator still gives the same results, say so with `resume --accept-changes`; "
        "if not, use a new store (--store NEW.h5)."
    ),
    Change.OUTPUTS: (
        "To read the kept files of every run by the new rules, use `reread`. If the stored results "
        "still stand, say so with `resume --accept-changes`."
    ),
}


def refuse_changes(
    ledger: Ledger,
    settings: Settings,
    *,
    fingerprint: Mapping[str, str] | None = None,
    accept: Change = Change.NONE,
) -> Change:
    """Raises InputError, showing the difference, if stored runs would change their meaning.

    Returns the kinds in `accept` that did change.
    """
    if not ledger.setups:
        return Change.NONE
    if not any(run.outputs and not run.imported for run in ledger.runs):
        accept |= Change.SIMULATOR | Change.OUTPUTS  # it has given no result to contradict
    if all(run.imported for run in ledger.runs):
        accept |= Change.SEED
    new = _meaning(settings, fingerprint or {})
    old: dict[Change, dict[str, Any]] = {}
    for setup in reversed(ledger.setups):  # the newest setup that speaks of each kind
        old = _meaning(_stored_settings(setup.settings), setup.fingerprint) | old
        if old.keys() >= new.keys():
            break
    if not fingerprint and Change.SIMULATOR in old:
        old[Change.SIMULATOR].pop("contents", None)
    if Change.OUTPUTS in old and Change.OUTPUTS in new:  # one more output alters no stored result
        was, now = (meaning[Change.OUTPUTS]["simulator"]["outputs"] for meaning in (old, new))
        for name in now.keys() - {*was, *ledger.output_names, *ledger.series_names}:
            del now[name]
    if Change.SIMULATOR in accept:  # to vouch for the simulator is to vouch for what it assumed
        accept |= Change.NEW_PARAMETERS
    _allow_growth(old, new, _stored_settings(ledger.setups[-1].settings), settings)
    differences = {
        kind: lines
        for kind in new
        if kind in old and (lines := list(_differences(old[kind], new[kind])))
    }
    if refused := [kind for kind in differences if kind not in accept]:
        shown = "\n".join(f"  {line}" for kind in refused for line in differences[kind])
        ways = "\n".join(dict.fromkeys(_WAYS_FORWARD[kind] for kind in refused))
        raise InputError(
            f"{settings.source}: these changes would alter what the runs in {settings.store} "
            f"mean:\n{shown}\nUndo them to continue as before.\n{ways}"
        )
    return functools.reduce(operator.or_, differences, Change.NONE)


def _allow_growth(
    old: dict[Change, dict[str, Any]],
    new: dict[Change, dict[str, Any]],
    before: Settings,
    after: Settings,
) -> None:
    """Takes the changes that keep every run's meaning out of `new`, and sets new names apart."""
    was, now = (meaning[Change.PARAMETERS]["parameters"] for meaning in (old, new))
    added: dict[str, Any] = {}
    for name, parameter in after.parameters.items():
        if name not in was and has_one_value(parameter):
            added[name] = now.pop(name)
        elif name in was and keeps_runs(before.parameters[name], parameter):
            now[name] = was[name]
    old[Change.NEW_PARAMETERS] = {"parameters": {}}
    new[Change.NEW_PARAMETERS] = {"parameters": added}


def _meaning(settings: Settings, fingerprint: Mapping[str, str]) -> dict[Change, dict[str, Any]]:
    dump = settings.model_dump(mode="json")
    meaning: dict[Change, dict[str, Any]] = {
        Change.PARAMETERS: {"parameters": _parameters(settings)},
        Change.SEED: {"seed": settings.seed},
    }
    if settings.simulator:
        simulator = dump["simulator"]
        running = {key: simulator[key] for key in ("command", "env", "function", "options")}
        meaning[Change.SIMULATOR] = {"simulator": running}
        if fingerprint:  # stands for templates, files and stdin, whose paths may move
            meaning[Change.SIMULATOR]["contents"] = dict(fingerprint)
        outputs = {n: rule.model_dump() for n, rule in settings.simulator.output_rules.items()}
        signs = {key: simulator[key] for key in ("success", "failure")}
        meaning[Change.OUTPUTS] = {"simulator": {"outputs": outputs, **signs}}
    return meaning


def _parameters(settings: Settings) -> dict[str, dict[str, Any]]:
    """Without what only decides how they are shown, chosen or asked about."""
    found = {
        name: parameter.model_dump(mode="json", exclude=_OF_QUESTIONS)
        for name, parameter in settings.parameters.items()
    }
    for fields in found.values():
        if fields["expression"]:
            fields["expression"] = "".join(fields["expression"].split())
    return found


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


def refuse_unusable_runs(ledger: Ledger, settings: Settings) -> None:
    if refusals := unusable_outputs(ledger, settings):
        raise InputError("\n".join(refusals.values()))


def unusable_outputs(ledger: Ledger, settings: Settings) -> dict[str, str]:
    """Each output that cannot take results which are stored, with a message that names the runs.

    A stored run with the failure code of another output than the response only lacks that output.
    """
    found, done = {}, ledger.with_status("done")
    for name, meaning in settings.meanings.items():
        rows = [(run, run.series.get(name, run.outputs.get(name, math.nan))) for run in done]
        if name in ledger.series_names:
            flags = [meaning.is_impossible(values).any() for _, values in rows]
        else:
            column = np.array([value for _, value in rows])
            coded = meaning.is_failure(column) & (name in settings.required_outputs)
            flags = (meaning.is_impossible(column) | coded).tolist()
        if bad := list(itertools.compress(rows, flags)):
            key, (first, values) = (
                f"outputs.{name}" if name in settings.outputs else "response",
                bad[0],
            )
            found[name] = (
                f"{settings.where(key)}: {count(len(bad), 'stored run')} cannot be modelled. In "
                f"run {first.id}, {meaning.refusal(name, values)}.\nChange that key, or set "
                f"the runs aside: smeltcampaign exclude CONFIG {id_ranges(r.id for r, _ in bad)}"
            )
    return found


def bring_up_to_date(ledger: Ledger, settings: Settings, layout: Layout | None = None) -> None:
    """Restates the runs in today's parameters, and forgets a fit made under other settings."""
    if not ledger.setups:
        return
    carry_over(ledger, _stored_settings(ledger.setups[-1].settings), settings, layout)
    if not _holds(Derived.ERROR, ledger.setups[-1], settings):
        ledger.unsettle()
    if not _holds(Derived.FIT, ledger.setups[-1], settings):
        ledger.warm_start = {}


def earlier_spaces(ledger: Ledger, settings: Settings) -> list[Settings]:
    """Settings with each other space that the campaign has had, the latest first."""
    found: list[Settings] = []
    for setup in reversed(ledger.setups):
        stored = _stored_settings(setup.settings)
        if all(_space(stored) != _space(other) for other in (settings, *found)):
            found.append(stored)
    return found


def _space(settings: Settings) -> object:
    space = settings.space
    return (
        dict(zip(space.varied, space.inputs, strict=True)),
        space.choices,
        set(settings.constraints),
        {name: (p.when, p.usual) for name, p in settings.parameters.items() if p.when},
    )


def valid_batches(
    ledger: Ledger, settings: Settings, derived: Derived, output: str | None = None
) -> list[BatchRecord]:
    """The batches whose `derived` figures hold. The others are kept: settings may change back."""
    holds = [_holds(derived, setup, settings, output) for setup in ledger.setups] or [True]
    later = [setup.created for setup in ledger.setups[1:]]
    return [batch for batch in ledger.batches if holds[bisect.bisect(later, batch.created)]]


def _holds(derived: Derived, setup: Setup, settings: Settings, output: str | None = None) -> bool:
    then = _stored_settings(setup.settings)
    return _sources(derived, then, output) == _sources(derived, settings, output)


def _sources(derived: Derived, settings: Settings, output: str | None) -> list[object]:
    """The settings that a kind of figure is derived from. It lapses when any of them changes."""
    rules, design = settings.simulator.output_rules if settings.simulator else {}, settings.design

    def of(name: str) -> list[object]:
        return [(n, settings.meaning(n), rules.get(n)) for n in settings.formulas.needs(name)]

    values = of(output or settings.response.output)
    fit = [*values, settings.surrogate, _space(settings)]
    observed = settings.observations if design.goal == "calibrate" else {}
    error = [*fit, design.goal, design.fix, observed, *map(of, observed)]
    if goal_name(design.goal) in ("minimize", "maximize", "tradeoff"):
        error += [design.subject_to, *map(of, settings.goal_outputs)]
        error += [each.controlled for each in settings.space.inputs]
    return {Derived.FORECASTS: values, Derived.FIT: fit, Derived.ERROR: error}[derived]


_stored_settings = functools.lru_cache(Settings.from_json)
