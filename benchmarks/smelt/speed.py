"""Measures smeltsim's fish-days a second of CPU, how time and memory grow, and its start-up."""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import click

from benchmarks.common import print_table
from smeltsim._cache import executable


def cost(command: list[str | Path], folder: Path) -> tuple[float, float]:
    """CPU seconds and peak megabytes.

    The peak is read from /proc, since a child's rusage counts the memory of its parent.
    """
    quiet = subprocess.DEVNULL
    peak = 0.0
    with subprocess.Popen(command, cwd=folder, stdout=quiet, stderr=quiet) as process:
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            if found := re.search(
                r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text()
            ):
                peak = int(found[1]) * 1024 / 1e6
            time.sleep(0.01)
    return ended[2].ru_utime + ended[2].ru_stime, peak


@click.command(help=__doc__)
@click.argument("sizes", nargs=-1, type=click.IntRange(30, 4_500_000))
def main(sizes: tuple[int, ...]) -> None:
    rows, rates = [], []
    for size in sizes or (1500, 15_000, 150_000, 450_000):
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            # With so many real fish no model fish dwindles to nothing, which would save time.
            (folder / "input.nml").write_text(f"&smelt model_fish = {size}, initial_fish = 2e9 /")
            seconds, peak = cost([executable(), "input.nml"], folder)
            fish_days, growth = re.findall(r"= *(\S+)", (folder / "summary.out").read_text())
        rates.append(int(fish_days) / seconds / 1e6)
        rows.append([size, f"{seconds:.2f}", rates[-1], rates[-1] / rates[0], peak, float(growth)])
    print_table(
        ["model fish", "CPU s", "million fish-days/s", "against the first", "peak MB", "lambda"],
        rows,
    )

    # An empty namelist is refused at once, which leaves only the cost of getting there.
    starts: dict[str, list[str | Path]] = {
        "smeltsim": [Path(sys.executable).with_name("smeltsim"), os.devnull],
        "python -c pass": [sys.executable, "-c", "pass"],
    }
    fastest = [min(cost(start, Path.cwd())[0] for _ in range(20)) for start in starts.values()]
    print_table(["", *starts], [["start-up, CPU ms", *(1000 * each for each in fastest)]])


if __name__ == "__main__":
    main()
