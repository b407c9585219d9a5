"""The subcommands of `smeltsim`."""

from pathlib import Path

import click

from smeltsim._build import build
from smeltsim._cache import cached_path
from smeltsim._errors import SmeltsimError


@click.group(
    subcommand_metavar="NAMELIST | COMMAND [ARGS]...",
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="smeltcampaign")
def commands() -> None:
    """An individual-based model of the delta smelt, re-implemented after Rose et al. (2013).

    `smeltsim NAMELIST` simulates 1995-2004 and writes summary.out and monthly.out in the current
    folder. The model is compiled on first use, by FC with FFLAGS, into SMELTSIM_CACHE (by default
    ~/.cache/smeltsim).
    """


@commands.command("build")
@click.option("--strict", is_flag=True, help="Compile afresh, with gfortran's warnings as errors.")
def build_command(strict: bool) -> None:
    """Compile the model if need be, and print its path."""
    program = cached_path()
    if strict or not Path(program).exists():
        build(program, strict=strict)
    click.echo(program)


@commands.command("drivers")
@click.argument(
    "folder", metavar="DIR", type=click.Path(exists=True, file_okay=False, path_type=Path)
)
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    default="drivers.txt",
    show_default=True,
    help="The file to write.",
)
def drivers_command(folder: Path, output: Path) -> None:
    """Make a file of daily drivers from the public data in DIR."""
    from smeltsim._drivers import driver_text
    from smeltsim._estuary import read_drivers

    text = driver_text(read_drivers(folder))
    try:
        output.write_text(text)
    except OSError as error:
        raise SmeltsimError(f"cannot write {output}: {error.strerror}") from error
    click.echo(output)
