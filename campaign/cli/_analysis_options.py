"""The options that `sensitivity` and `report` share."""

import click

from campaign._numbers import parse_number
from campaign.cli._options import Command


def analysis_options(function: Command) -> Command:
    """Adds --bootstrap, --fix and --workers."""
    function = click.option(
        "--workers",
        type=click.IntRange(min=1),
        metavar="W",
        help="Processes for the refits; by default, one per core. Results do not depend on it.",
    )(function)
    function = click.option(
        "--fix",
        multiple=True,
        metavar="NAME[=VALUE]",
        callback=_held,
        help="Hold an input at a value, or at its default, and analyse the rest. Repeatable.",
    )(function)
    return click.option(
        "--bootstrap",
        type=click.IntRange(min=0),
        default=100,
        show_default=True,
        metavar="B",
        help="Refits behind the intervals; 0 gives estimates alone.",
    )(function)


def _held(_: click.Context, __: click.Parameter, items: tuple[str, ...]) -> dict[str, float | None]:
    held: dict[str, float | None] = {}
    for item in items:
        name, equals, text = (part.strip() for part in item.partition("="))
        if name in held:
            raise click.BadParameter(f"{name!r} is given twice")
        try:
            held[name] = parse_number(text) if equals else None
        except ValueError as error:
            raise click.BadParameter(f"{name}: {error}") from None
    return held
