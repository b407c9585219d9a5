"""`smeltcampaign exclude`."""

import re
from typing import TYPE_CHECKING

import click

from campaign._errors import InputError
from campaign._wording import count
from campaign.cli._options import config_options

if TYPE_CHECKING:
    from campaign.config._settings import Settings


@click.command("exclude")
@config_options
@click.argument("ids", nargs=-1, required=True)
@click.option("--undo", is_flag=True, help="Bring excluded runs back.")
def command(settings: "Settings", ids: tuple[str, ...], undo: bool) -> None:
    """Keep runs out of the surrogate, by id or range: 7 20-24.

    They stay in the store and in the export, with status `excluded`.
    """
    from campaign.planning._campaign import edit_campaign
    from campaign.planning._mending import exclude, include

    with edit_campaign(settings, create=False) as campaign:
        runs = campaign.ledger.runs
        chosen = {i for word in ",".join(ids).split(",") if word for i in _ids(word, len(runs))}
        changed = (include if undo else exclude)(campaign.ledger, [runs[i] for i in chosen])
    click.echo(f"{'Brought back' if undo else 'Excluded'} {count(changed, 'run')}.", err=True)


def _ids(word: str, total: int) -> range:
    if not (match := re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", word.strip())):
        raise InputError(f"'{word}' is neither a run's id nor a range such as 20-24")
    first, last = int(match[1]), int(match[2] or match[1])
    if not first <= last < total:
        raise InputError(f"'{word}' is not among the runs, whose ids are 0-{total - 1}")
    return range(first, last + 1)
