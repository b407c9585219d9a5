"""The `smeltcampaign` command: finds the subcommand, and turns errors into messages.

Installed scripts, and so jobs that are already queued, import `main` from here: do not move it.
"""

import importlib
import os
import sys

import click

from campaign.cli._leaving import OWN_PROCESS, leave
from campaign.common import CampaignError, detect_launch, did_you_mean, narrating

_COMMANDS = {
    "Set up": ("_setting_up", "init", "check", "simulate", "schema"),
    "Run": ("_running", "run", "resume", "submit", "stop", "status", "chain"),
    "Mend": ("_editing", "exclude", "reread"),
    "Exchange runs": ("_exchanging", "export", "import", "suggest"),
    "Analyse": ("_analysing", "predict", "sensitivity", "report"),
    "Ask": ("_asking", "threshold", "optimum", "tradeoff", "compare", "distribution", "calibrate"),
}
"""Under each heading of the help: a module, and the commands that it holds."""
_MODULES = {name: module for module, *names in _COMMANDS.values() for name in names}


class _Commands(click.Group):
    """Imports only the command that is used, since hundreds of ranks may start at once."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        module = importlib.import_module(f"campaign.cli.{_MODULES[cmd_name]}")
        command: click.Command = getattr(module, f"{cmd_name}_command")
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0].isalpha() and args[0] not in _MODULES and not ctx.resilient_parsing:
            ctx.fail(f"There is no command '{args[0]}'{did_you_mean(args[0], _MODULES) or '.'}")
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, (_, *names) in _COMMANDS.items():
            commands = ((name, self.get_command(ctx, name)) for name in names)
            with formatter.section(heading):
                formatter.write_dl(
                    [
                        (f"{name:12}", c.get_short_help_str(70))
                        for name, c in commands
                        if c and not c.hidden
                    ]
                )


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="smeltcampaign")
def _group() -> None:
    """Spend a cluster allocation well on a slow, noisy simulator.

    Start with `smeltcampaign init`. Results go to standard output, and messages and progress to
    standard error.

    Exit status: 0 done; 1 failed; 2 bad input, with nothing changed; 75 stopped early and can
    resume.
    """


def main() -> None:
    try:
        with narrating(progress=not detect_launch().rank):
            status = _group.main(prog_name="smeltcampaign", standalone_mode=False, obj=OWN_PROCESS)
        leave(status or 0)
    except click.ClickException as error:
        if detect_launch().rank:
            sys.exit(0)  # rank 0 says it once, and a failure here could get rank 0 killed first
        error.show()
        sys.exit(error.exit_code)
    except click.Abort:
        sys.exit(130)
    except CampaignError as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(error.exit_status)
    except OSError as error:
        place = f"{os.fsdecode(error.filename)}: " if isinstance(error.filename, str) else ""
        click.echo(f"Error: {place}{error.strerror or error}", err=True)
        sys.exit(1)
