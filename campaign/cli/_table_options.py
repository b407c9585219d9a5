"""The options of the commands that read and write tables."""

import click

from campaign.cli._options import PATH, Command

output_option = click.option(
    "-o", "--output", type=PATH, metavar="FILE", help="Write here, not to standard output."
)


def reading_options(function: Command) -> Command:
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
    return click.argument("file", type=PATH)(function)
