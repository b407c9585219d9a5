"""Speed and accuracy on the assemble-to-order data, beside hetGPy, which takes minutes."""

from pathlib import Path

import click

from benchmarks.accuracy.contenders import Result, ours, peer
from benchmarks.problems.fits import load_ato


def _row(label: str, result: Result) -> str:
    measures = f"{result['rmse']:.4f} | {result['score']:.3f} | {result['coverage']:.1%}"
    return f"| {label} | {measures} | {result['seconds']:.2f} |"


@click.command(help=__doc__)
@click.option(
    "--data",
    "folder",
    required=True,
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="The folder that holds ato/.",
)
@click.option("--peer/--no-peer", "with_peer", default=True, help="Whether to run hetGPy.")
def main(folder: Path, with_peer: bool) -> None:
    click.echo("| training set, kernel | RMSE | score | coverage | CPU seconds |")
    click.echo("| --- | --- | --- | --- | --- |")
    for name in ("ato_train", "ato_adaptive"):
        for kernel in ("matern52", "matern32", "gaussian", "auto"):
            click.echo(_row(f"`{name}`, {kernel}", ours(load_ato(folder, name), kernel)))
    if with_peer:
        data = load_ato(folder, "ato_train")
        before, theirs, after = ours(data), peer(data), ours(data)
        click.echo(_row("`ato_train`, matern52, hetGPy", theirs))
        ratios = [theirs["seconds"] / result["seconds"] for result in (before, after)]
        click.echo(
            "\nTimes faster, just before hetGPy and just after: {:.0f}, {:.0f}".format(*ratios)
        )


if __name__ == "__main__":
    main()
