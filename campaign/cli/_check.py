"""`check`: everything that can be validated without a run, and then the plan."""

from typing import TYPE_CHECKING

import click

from campaign.cli._options import config_options

if TYPE_CHECKING:
    from campaign.config._settings import Settings


@click.command("check")
@config_options
def command(settings: "Settings") -> None:
    """Validate a configuration, and print its plan and cost.

    Looks at the settings, templates, executable, store, disk and MPI, and lists every fault that
    it finds. It makes no run and writes nothing.
    """
    from campaign._launch import describe_mpi
    from campaign.planning._budget import require_an_end
    from campaign.planning._campaign import open_campaign
    from campaign.planning._changes import refuse_changes
    from campaign.planning._preview import preview
    from campaign.simulator._check import check_simulator
    from campaign.simulator._open import open_simulator
    from campaign.simulator._problems import Problems
    from campaign.store._room import require_room

    problems = Problems()
    warnings: list[str] = []
    simulator_line, fingerprint = "none, so runs come from `suggest` and `import`", None
    if settings.simulator:
        with problems.gathered():
            warnings += check_simulator(settings, strict=True)
            with open_simulator(settings) as simulator:
                simulator_line, fingerprint = simulator.describe(), simulator.fingerprint
        with problems.gathered():
            require_an_end(settings)
    with problems.gathered():
        require_room(settings.store, settings.where("store"))
        campaign = open_campaign(settings, missing_ok=True)
        refuse_changes(campaign.ledger, settings, fingerprint=fingerprint)
    problems.refuse()

    plan = preview(campaign)
    lines = {"Simulator": simulator_line, **plan.lines, "MPI": describe_mpi()}
    click.echo(f"{'Campaign':12}{settings.name}")
    for heading, text in lines.items():
        click.echo(f"{heading:12}" + text.replace("\n", "\n" + " " * 12))
    warnings += plan.warnings
    for warning in warnings:
        click.echo(f"Warning: {warning}", err=True)
    click.echo("\nNo faults found" + (", but see the warnings." if warnings else "."))
