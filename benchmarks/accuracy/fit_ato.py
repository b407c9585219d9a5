"""Speed and accuracy on the assemble-to-order data, beside hetGPy, which takes minutes."""

from collections.abc import Iterator
from pathlib import Path

import click

from benchmarks.accuracy.contenders import Result, ours, peer
from benchmarks.common import data_option, print_table
from benchmarks.problems import load_ato


def _row(label: str, result: Result) -> list[str]:
    forms = {"rmse": ".4f", "score": ".3f", "coverage": ".1%", "seconds": ".2f"}
    return [label, *(format(result[key], form) for key, form in forms.items())]


@click.command(help=__doc__)
@data_option(required=True, help="The folder that holds ato/.")
@click.option("--peer/--no-peer", "with_peer", default=True, help="Whether to run hetGPy.")
def main(data: Path, with_peer: bool) -> None:
    ratios: list[float] = []

    def rows() -> Iterator[list[str]]:
        for name in ("ato_train", "ato_adaptive"):
            for kernel in ("matern52", "matern32", "gaussian", "auto"):
                yield _row(f"`{name}`, {kernel}", ours(load_ato(data, name), kernel))
        if with_peer:
            train = load_ato(data, "ato_train")
            before, theirs, after = ours(train), peer(train), ours(train)
            ratios.extend(theirs["seconds"] / result["seconds"] for result in (before, after))
            yield _row("`ato_train`, matern52, hetGPy", theirs)

    print_table(["training set, kernel", "RMSE", "score", "coverage", "CPU seconds"], rows())
    if ratios:
        print("\nTimes faster, just before hetGPy and just after: {:.0f}, {:.0f}".format(*ratios))


if __name__ == "__main__":
    main()
