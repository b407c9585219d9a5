"""`smeltcampaign chain`: the first line of each job that `submit` starts."""

import sys
from pathlib import Path

import click

from campaign._errors import CampaignError
from campaign.cli._options import PATH, settings_options


@click.command("chain", hidden=True)
@click.argument("config", type=PATH)
@settings_options
def command(config: Path, store: Path | None, overrides: tuple[str, ...]) -> None:
    """Queue the jobs that follow this one, or end the chain."""
    from campaign.config._load import load_settings
    from campaign.planning._campaign import open_campaign
    from campaign.slurm._chain import end_own_chain, extend_chain
    from campaign.slurm._script import CHAIN_ENDED
    from campaign.store._layout import Layout
    from campaign.store._store import DamagedStoreError

    try:
        settings = load_settings(config, store=store, overrides=overrides)
        campaign = open_campaign(settings, missing_ok=True)
    except DamagedStoreError:
        campaign = None
    except CampaignError as error:
        if store is not None:
            end_own_chain(Layout.of(store), str(error))
        raise
    if not extend_chain(settings, campaign, overrides):
        sys.exit(CHAIN_ENDED)
