"""`init`: a working example to start from."""

import os
import shlex
from pathlib import Path

import click

from campaign._errors import InputError
from campaign.cli._options import PATH

_EXAMPLES = Path(__file__).with_name("_examples")
_CONFIG, _JOB = "campaign.yaml", "job.sbatch"


@click.command("init")
@click.argument("folder", type=PATH, default=".", metavar="[DIR]")
@click.option(
    "--example",
    type=click.Choice(["smelt", "toy", "custom"]),
    default="smelt",
    show_default=True,
    help="The bundled fish model, a Python function, or a stand-in for a program of your own.",
)
def command(folder: Path, example: str) -> None:
    """Write a working configuration, template and job script.

    If any of the files exists already, none is written.
    """
    from campaign.config._load import load_settings
    from campaign.slurm._script import job_script

    sources = sorted(path for path in (_EXAMPLES / example).iterdir() if path.is_file())
    names = [*(source.name for source in sources), _JOB]
    if taken := [name for name in names if os.path.lexists(folder / name)]:
        raise InputError(f"{folder}: already has {', '.join(taken)}; choose another folder")
    written: list[Path] = []

    def write(name: str, data: bytes) -> None:
        mode = 0o777 if data.startswith(b"#!") else 0o666
        with open(folder / name, "xb", opener=lambda p, flags: os.open(p, flags, mode)) as file:
            written.append(folder / name)
            file.write(data)

    try:
        folder.mkdir(parents=True, exist_ok=True)
        for source in sources:
            write(source.name, source.read_bytes())
        write(_JOB, os.fsencode(job_script(load_settings(folder / _CONFIG))))
    except (OSError, InputError) as error:
        for path in written:
            path.unlink()
        reason = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"{folder}: cannot write the example there: {reason}") from None
    click.echo("\n".join(map(str, written)))
    config = shlex.quote(str(folder / _CONFIG))
    steps = (
        f"\n  smeltcampaign {step} {config}" for step in ("check", "simulate", "run", "report")
    )
    click.echo(f"\nNext:{''.join(steps)}", err=True)
