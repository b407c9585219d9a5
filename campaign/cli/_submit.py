"""`smeltcampaign submit`."""

from pathlib import Path

import click

from campaign.cli._options import PATH, settings_options


@click.command("submit")
@click.argument("config", type=PATH)
@settings_options
@click.option("--dry-run", is_flag=True, help="Print the first job's script, and submit nothing.")
def command(config: Path, store: Path | None, overrides: tuple[str, ...], dry_run: bool) -> None:
    """Submit to Slurm; the campaign resubmits itself until done.

    Prints the first job's id.
    """
    from campaign.config._load import load_settings
    from campaign.planning._budget import require_an_end, why_finished
    from campaign.planning._campaign import open_campaign
    from campaign.planning._changes import refuse_changes
    from campaign.simulator._check import check_simulator
    from campaign.simulator._open import open_simulator
    from campaign.slurm._chain import first_script, start_chain

    settings = load_settings(config, store=store, overrides=overrides)
    require_an_end(settings)
    campaign = open_campaign(settings, missing_ok=True)
    if not settings.slurm.setup:  # with it, the simulator may be found only inside the job
        for warning in check_simulator(settings, strict=True):
            click.echo(f"Warning: {warning}", err=True)
        with open_simulator(settings) as simulator:
            refuse_changes(campaign.ledger, settings, fingerprint=simulator.fingerprint)
    if dry_run:
        click.echo(first_script(campaign, overrides), nl=False)
    elif why := why_finished(campaign):
        click.echo(f"Nothing to submit: {why}.", err=True)
    else:
        jobs = start_chain(campaign, overrides)
        click.echo(
            f"Submitted jobs {', '.join(jobs)}; more follow as needed. Scripts and logs are in "
            f"{campaign.layout.jobs}. `status` shows progress, and `stop` ends the chain.",
            err=True,
        )
        click.echo(jobs[0])
