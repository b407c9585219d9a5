"""The arguments and options that several commands share."""

import functools
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from campaign.common import did_you_mean

if TYPE_CHECKING:
    from campaign.calibration import Calibrated
    from campaign.outputs import Emulator
    from campaign.state import Campaign


class _UntouchedPath(click.Path):
    """Asks nothing of the file system: a rank stuck on it before joining MPI blocks all others."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return Path(value)


Command = Callable[..., Any]
PATH = _UntouchedPath()
output_option = click.option(
    "-o", "--output", type=PATH, metavar="FILE", help="Write here, not to standard output."
)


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
        from campaign.config import load_settings

        return function(settings=load_settings(config, store=store, overrides=overrides), **rest)

    return command


def target_options(function: Command) -> Command:
    """Adds TARGET, --store and --set, and passes the function `campaign`, read-only."""

    @click.argument("target", type=PATH)
    @settings_options
    @functools.wraps(function)
    def command(target: Path, store: Path | None, overrides: tuple[str, ...], **rest: Any) -> Any:
        from campaign.state import open_target

        return function(campaign=open_target(target, store=store, overrides=overrides), **rest)

    return command


def of_output(function: Command) -> Command:
    """Adds --output NAME, as `output`."""
    return click.option("--output", metavar="NAME", help="Analyse this output, not the response.")(
        function
    )


def file_or_output(file_help: str) -> Callable[[Command], Command]:
    """Adds -o and --output, and passes the function `path` and `output`. It follows TARGET.

    `--output` has always named a file here, so it still does, unless it is an output's name.
    """

    def decorate(function: Command) -> Command:
        @click.option("-o", "path", type=PATH, metavar="FILE", help=file_help)
        @click.option(
            "--output",
            "words",
            multiple=True,
            metavar="NAME",
            help="Analyse this output, not the response. Any other word is a file, as after -o.",
        )
        @functools.wraps(function)
        def command(
            campaign: "Campaign", path: Path | None, words: tuple[str, ...], **rest: Any
        ) -> Any:
            series = campaign.ledger.series_names
            known, output = (*campaign.output_columns([]), *series), None
            for word in words:
                if word in known or (word.endswith("]") and word.rpartition("[")[0] in series):
                    output = word
                    continue
                path = Path(word)
                if word != "-" and not {".", "/"} & {*word}:
                    hint = did_you_mean(word, known)
                    warn([f"there is no output '{word}', so that names the file to write{hint}"])
            return function(campaign=campaign, path=path, output=output, **rest)

        return command

    return decorate


def reading_options(function: Command, *, required: bool = True) -> Command:
    """Adds FILE, --decimal and --skip-invalid."""
    function = click.option(
        "--skip-invalid",
        is_flag=True,
        help="List the rows that cannot be used, and go on without them.",
    )(function)
    function = click.option(
        "--decimal",
        type=click.Choice(["point", "comma"]),
        help="The decimal mark, for a table whose numbers do not show it.",
    )(function)
    return click.argument("file", type=PATH, required=required)(function)


def fix_option(function: Command) -> Command:
    """Adds --fix, as `fix`."""
    return click.option(
        "--fix",
        multiple=True,
        metavar="NAME[=VALUE]",
        callback=_held,
        help="Hold an input at a value, or at its default. Repeatable.",
    )(function)


calibrated_option = click.option(
    "--calibrated",
    is_flag=True,
    help="Let the inputs that are not held follow their posterior, given the observations.",
)


def analysis_options(function: Command) -> Command:
    """Adds --bootstrap, --fix and --workers."""
    function = click.option(
        "--workers",
        type=click.IntRange(min=1),
        metavar="W",
        help="Threads for the analysis; by default, up to four. Results do not depend on it.",
    )(function)
    function = fix_option(function)
    return click.option(
        "--bootstrap",
        type=click.IntRange(min=0),
        default=100,
        show_default=True,
        metavar="B",
        help="Posterior draws behind the intervals; 0 gives estimates alone.",
    )(function)


def _held(
    _: click.Context, __: click.Parameter, items: tuple[str, ...]
) -> dict[str, str | None] | None:
    held: dict[str, str | None] = {}
    for item in items:
        name, equals, text = (part.strip() for part in item.partition("="))
        if name in held:
            raise click.BadParameter(f"{name!r} is given twice")
        held[name] = text if equals else None
    return held or None


def fitted(campaign: "Campaign", calibrated: bool) -> "tuple[Emulator, Calibrated | None]":
    from campaign.planning import emulator_of, posterior_of

    emulator = emulator_of(campaign)
    return emulator, posterior_of(campaign.settings, emulator) if calibrated else None


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        click.echo(f"Warning: {warning}", err=True)
