"""The commands that change stored runs: `exclude` and `reread`."""

import re
from typing import TYPE_CHECKING

import click

from campaign.cli._options import config_options
from campaign.common import InputError, count

if TYPE_CHECKING:
    from campaign.config import Settings


@click.command("exclude")
@config_options
@click.argument("ids", nargs=-1, required=True)
@click.option("--undo", is_flag=True, help="Give excluded runs the status that they had.")
def exclude_command(settings: "Settings", ids: tuple[str, ...], undo: bool) -> None:
    """Keep some runs out of the surrogate.

    IDS are the runs' ids or ranges of them, as in 7 20-24. The runs stay in the store and in the
    export, with the status `excluded`.
    """
    from campaign.state import edit_campaign, exclude, include

    with edit_campaign(settings, create=False) as campaign:
        runs = campaign.ledger.runs
        chosen = {i for word in ",".join(ids).split(",") if word for i in _ids(word, len(runs))}
        changed = (include if undo else exclude)(campaign.ledger, [runs[i] for i in chosen])
    text = f"{'Brought back' if undo else 'Excluded'} {count(changed, 'run')}"
    if others := len(chosen) - changed:
        text += f"; {count(others, 'was', 'were')} {'not' if undo else 'already'} excluded"
    click.echo(f"{text}.", err=True)


def _ids(word: str, total: int) -> range:
    if not (match := re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", word.strip())):
        raise InputError(f"'{word}' is neither a run's id nor a range such as 20-24")
    first, last = int(match[1]), int(match[2] or match[1])
    if not first <= last < total:
        raise InputError(f"'{word}' is not among the runs, whose ids are 0-{total - 1}")
    return range(first, last + 1)


@click.command("reread")
@config_options
@click.option(
    "--exclude-unreadable",
    is_flag=True,
    help="Exclude the finished runs that the new rules cannot read, rather than refuse.",
)
@click.option(
    "--accept-changes",
    is_flag=True,
    help="Keep the results of the runs whose files were not kept.",
)
def reread_command(settings: "Settings", exclude_unreadable: bool, accept_changes: bool) -> None:
    """Read the outputs again from the runs' kept files.

    Use it after mending a rule under simulator.outputs. Finished runs get the values that the new
    rules find, and a run that failed only through the old rules is recovered. No run is made.
    """
    from campaign.simulator import open_simulator
    from campaign.state import Change, edit_campaign, exclude, reread

    with (
        open_simulator(settings) as simulator,
        edit_campaign(settings, create=False, accept=Change.OUTPUTS) as campaign,
    ):
        result = reread(campaign, simulator, vouched=accept_changes)
        if result.unreadable and not exclude_unreadable:
            run, why = result.unreadable[0]
            raise InputError(
                f"{settings.where('simulator.outputs')}: {len(result.unreadable)} finished runs "
                f"cannot be read by these rules, such as run {run.id}: {why}\nNothing was changed. "
                "Mend the rules, vouch for runs whose files are gone with --accept-changes, or set "
                "the runs aside with --exclude-unreadable."
            )
        excluded = exclude(campaign.ledger, [run for run, _ in result.unreadable])
    click.echo(
        f"{count(result.recovered, 'run')} recovered, {result.changed} changed, "
        f"{result.same} the same, {excluded} excluded; "
        f"{len(campaign.ledger.with_status('failed'))} still failed.",
        err=True,
    )
