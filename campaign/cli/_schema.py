"""`smeltcampaign schema`."""

import click


@click.command("schema")
def command() -> None:
    """Print the configuration's JSON Schema.

    Editors use it to complete and check keys as you type.
    """
    from campaign.config._schema import schema_text

    click.echo(schema_text(), nl=False)
