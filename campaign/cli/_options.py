"""The arguments that many commands share."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

Command = Callable[..., Any]
PATH = click.Path(path_type=Path, readable=False)


def settings_options(function: Command) -> Command:
    """Adds --store and --set, as `store` and `overrides`."""
    function = click.option(
        "--set",
        "overrides",
        multiple=True,
        metavar="KEY=VALUE",
        help="Override a configuration key, as in design.batches=10. Repeatable.",
    )(function)
    return click.option(
        "--store", type=PATH, help="Use this store, not the one the configuration names."
    )(function)


def config_options(function: Command) -> Command:
    """Adds CONFIG, --store and --set, and passes the function `settings`."""

    @click.argument("config", type=PATH)
    @settings_options
    @functools.wraps(function)
    def command(config: Path, store: Path | None, overrides: tuple[str, ...], **rest: Any) -> Any:
        from campaign.config._load import load_settings

        return function(settings=load_settings(config, store=store, overrides=overrides), **rest)

    return command


def target_options(function: Command) -> Command:
    """Adds TARGET, --store and --set, and passes the function `campaign`, read-only."""

    @click.argument("target", type=PATH)
    @settings_options
    @functools.wraps(function)
    def command(target: Path, store: Path | None, overrides: tuple[str, ...], **rest: Any) -> Any:
        from campaign.planning._campaign import open_target

        return function(campaign=open_target(target, store=store, overrides=overrides), **rest)

    return command
