"""The arguments and options that several commands share."""

import functools
import inspect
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
TABLE_HELP = "Write the table here, not to standard output: .csv, .tsv or .xlsx."
output_option = click.option("-o", "--output", type=PATH, metavar="FILE", help=TABLE_HELP)
_CONFIG_HELP = "CONFIG is the campaign's configuration, a YAML file."
_TARGET_HELP = "TARGET is the campaign's configuration, or its store."
_TABLES = (".csv", ".tsv", ".xlsx")


class _ConfigPath(_UntouchedPath):
    """Knows the usual slips by the file's name."""

    def __init__(self, *, or_store: bool) -> None:
        super().__init__()
        self._or_store = or_store

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        path = Path(value)
        if path.suffix.lower() in _TABLES:
            self.fail(f"{path} is a table, and the configuration comes first", param, ctx)
        if path.suffix.lower() == ".h5" and not self._or_store:
            self.fail(f"{path} is a store, and this command needs the configuration", param, ctx)
        return path


def _first_argument(function: Command, name: str, words: str) -> Command:
    """Click has no help for an argument, so `words` end that of the command."""
    function.__doc__ = f"{inspect.cleandoc(function.__doc__ or '')}\n\n{words}"
    path = _ConfigPath(or_store=name == "target")
    return click.argument(name, type=path)(_settings_options(function))


def config_argument(function: Command) -> Command:
    """Adds CONFIG, --store and --set, as `config`, `store` and `overrides`."""
    return _first_argument(function, "config", _CONFIG_HELP)


def target_argument(function: Command) -> Command:
    """Adds TARGET, --store and --set, as `target`, `store` and `overrides`."""
    return _first_argument(function, "target", _TARGET_HELP)


def _settings_options(function: Command) -> Command:
    function = click.option(
        "--set",
        "overrides",
        multiple=True,
        metavar="KEY=VALUE",
        help="Change a configuration key for this call, as in design.batches=10. Repeatable.",
    )(function)
    return click.option(
        "--store", type=PATH, help="Use this store, not the one that the configuration names."
    )(function)


def config_options(function: Command) -> Command:
    """The same as `config_argument`, but passes the function `settings`."""

    @config_argument
    @functools.wraps(function)
    def command(config: Path, store: Path | None, overrides: tuple[str, ...], **rest: Any) -> Any:
        from campaign.config import load_settings

        return function(settings=load_settings(config, store=store, overrides=overrides), **rest)

    return command


def target_options(function: Command) -> Command:
    """The same as `target_argument`, but passes the function `campaign`, read-only."""

    @target_argument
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
            help="Analyse this output, not the response. A word that names no output is taken for "
            "a file, as after -o.",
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
    help="Draw the inputs that are not held from their posterior, given the configuration's "
    "observations.",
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
        help="How many draws from the surrogate the intervals rest on. Fewer are quicker, and 0 "
        "gives no intervals.",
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
