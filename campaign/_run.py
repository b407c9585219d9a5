"""`run`: the command of that name, for a script or a notebook."""

import contextlib
import logging
import os
import signal
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from campaign.common import (
    MAX_WORKERS,
    CampaignError,
    InputError,
    Signals,
    check_count,
    own_threads,
)
from campaign.config import Settings, load_settings, settings_from
from campaign.simulator import pack_function
from campaign.workers import Pool, describe_exception, run_rank

if TYPE_CHECKING:
    from campaign._study import Study

Config = str | os.PathLike[str] | Mapping[str, Any]
_log = logging.getLogger(__name__)
_TURN = threading.Lock()
"""Calls take turns, since the log, the limit on BLAS and the ranks belong to the whole process."""
_INTERRUPTED = 130
_IN_PYTHON = {
    "`resume --accept-changes`": "`accept_changes=True`",
    "try it with `simulate`, and then `resume": "and then run it with `resume",
    "`resume --retry-failed`": "`retry_failed=True`",
    "(--store NEW.h5)": "(the key `store`)",
    "`resume`": "`campaign.run`",
}
_SAME_STUDY: dict[str, Any] = {
    **dict.fromkeys(("budget", "description", "simulator", "slurm", "store"), True),
    "design": {"batches", "batch_size"},
}
"""What may change in a study with no name. The simulator is held to the usual rules."""


def run(
    config: Config,
    workers: int | None = None,
    batches: int | None = None,
    *,
    retry_failed: bool = False,
    accept_changes: bool = False,
) -> "Study | None":
    """Starts a campaign or resumes it, and returns its `Study`.

    `config` is a path, or a dictionary in which `simulator.function` may be the function itself.
    The other arguments are the flags of the `resume` command. An interrupt is passed on once the
    store is saved. Under mpirun every rank must make the call, and all but rank 0 get None.
    """
    if workers is not None:
        check_count(workers, "workers", 1)
        if workers > MAX_WORKERS:
            raise InputError(f"workers must be at most {MAX_WORKERS:,}, not {workers}")
    if batches is not None:
        check_count(batches, "batches", 0)
    store: Path | None = None
    failure: CampaignError | None = None

    def coordinate(pool: Pool) -> int:
        nonlocal store, failure
        from campaign.execution import Request, conduct_campaign, narrating_to_caller

        request = Request(
            batches=batches,
            retry_failed=retry_failed,
            accept_changes=accept_changes,
            reword=_in_python,
        )
        try:
            with narrating_to_caller():
                store = (settings := _settings(config)).store
                conduct_campaign(settings, request, pool, signals)
        except Exception as error:
            failure = _for_caller(error)
        return _INTERRUPTED if signals.halt == "SIGINT" else failure.exit_status if failure else 0

    with _TURN, _leaving_nothing_behind() as signals:
        status = run_rank(coordinate, signals, workers, last=False)
    if failure:
        raise failure
    if store:
        from campaign._study import load

        return load(store)
    if status == _INTERRUPTED and not signals.halt:  # so that the ranks' scripts stay in step
        raise KeyboardInterrupt
    if status not in (0, _INTERRUPTED):
        kind = InputError if status == InputError.exit_status else CampaignError
        raise kind("the campaign has failed, and rank 0 says why")
    return None


@contextlib.contextmanager
def _leaving_nothing_behind() -> Iterator[Signals]:
    """Holds signals back for the block, waits for its threads, and then lets the signal through."""
    earlier = set(threading.enumerate())
    with Signals().installed() as signals:
        yield signals
    for thread in set(own_threads()) - earlier:
        thread.join(2.0)
        if thread.is_alive():
            _log.warning("The store is saved. Waiting for a fit to end; an interrupt skips this.")
            thread.join()
    if signals.halt:
        signal.raise_signal(signal.Signals[signals.halt])


def _settings(config: Config) -> Settings:
    if isinstance(config, str | os.PathLike):
        return load_settings(Path(config).expanduser())
    if not isinstance(config, Mapping):
        raise InputError(f"config must be a path or a dictionary, not a {type(config).__name__}")
    simulator, packed = config.get("simulator"), None
    if isinstance(simulator, Mapping) and callable(simulator.get("function")):
        name, packed = pack_function(simulator["function"])
        config = {**config, "simulator": {**simulator, "function": name}}
    settings = settings_from(config)
    if settings.simulator:
        settings.simulator.carry(packed)
    if config.get("name") is None and config.get("store") is None:
        _refuse_another_study(settings)
    return settings


def _refuse_another_study(settings: Settings) -> None:
    """A named campaign may change its ranges or its goal. Here that may as well be a new one."""
    from campaign.state import open_target
    from campaign.store import DamagedStoreError

    if not settings.store.is_file():
        return
    try:
        stored = open_target(settings.store).settings
    except DamagedStoreError:  # the campaign rebuilds it, or says why it cannot
        return
    old, new = (each.model_dump(exclude=_SAME_STUDY) for each in (stored, settings))
    if changed := [f"`{key}`" for key in new if new[key] != old[key]]:
        raise InputError(
            f"{settings.store}: this default store holds a study that differs in "
            f"{', '.join(changed)}. To start a new one, give it another `name` or a `store`. To go "
            f"on with the stored runs, give the name {settings.name!r}."
        )


def _for_caller(error: Exception) -> CampaignError:
    if isinstance(error, CampaignError):
        kind = InputError if isinstance(error, InputError) else CampaignError
        return kind(_in_python(str(error)))
    failure = CampaignError(str(error) if isinstance(error, OSError) else describe_exception(error))
    failure.__cause__ = error
    return failure


def _in_python(message: str) -> str:
    """Advice that names a command's flags, in terms of `run`."""
    for words, replacement in _IN_PYTHON.items():
        message = message.replace(words, replacement)
    return message
