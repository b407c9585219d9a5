"""What the simulator wrapper costs: for an instant run, while waiting, and on a huge log.

python -m benchmarks.cluster.wrapper [--runs 300] [--log-megabytes 1024]
"""

import argparse
import itertools
import json
import resource
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from campaign.config import load_settings
from campaign.simulator import Simulator, open_simulator

_OUTPUTS = {"y": {"pattern": r"y = (\S+)", "match": "last"}}
_FOLDERS = itertools.count()


def _simulator(root: Path, **section: Any) -> Simulator:
    document = {"parameters": {"x": {"range": [0, 1]}}, "simulator": section}
    (root / "c.yaml").write_text(json.dumps(document))
    return open_simulator(load_settings(root / "c.yaml"))


def _run(simulator: Simulator) -> None:
    folder = simulator.settings.config_dir / str(next(_FOLDERS))
    folder.mkdir()
    outcome = simulator.run(
        {"x": 0.5}, seed=1, run_id=0, folder=folder, timeout=None, cancelled=threading.Event()
    )
    if outcome.cause:
        raise RuntimeError(outcome.message)


def _cpu_seconds(action: Callable[[], object], times: int = 1) -> float:
    """For each call, in this process and in the children that it has waited for."""

    def now() -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    start = now()
    for _ in range(times):
        action()
    return (now() - start) / times


def _instant(root: Path, runs: int) -> None:
    (root / "in.j2").write_text("y = {{ x }}\n")
    bare = _cpu_seconds(lambda: subprocess.check_output(["cat", root / "in.j2"]), runs)
    simulator = _simulator(root, command=["cat", "in"], templates={"in": "in.j2"}, outputs=_OUTPUTS)
    wrapped = _cpu_seconds(lambda: _run(simulator), runs)
    print(f"instant command: {wrapped * 1e3:.2f} ms, {wrapped / bare:.1f} x a bare subprocess call")
    (root / "model.py").write_text("def f(x, seed): return x")

    def calls() -> None:
        with _simulator(root, function="model:f") as function:
            for _ in range(runs):
                _run(function)

    called = _cpu_seconds(calls) / runs
    print(f"instant function: {called * 1e3:.2f} ms, {called / bare:.1f} x, with its start shared")


def _waiting(root: Path, seconds: int = 30) -> None:
    simulator = _simulator(
        root, command=["sh", "-c", f"sleep {seconds}; echo y = 1"], outputs=_OUTPUTS
    )
    print(f"waiting {seconds} s: {_cpu_seconds(lambda: _run(simulator)) / seconds:.2%} of a core")


def _huge_log(root: Path, megabytes: int) -> None:
    simulator = _simulator(root, command=["true"], outputs=_OUTPUTS)
    log = root / "stdout.log"
    for kind, piece in (("lines", b"day 1234: all is well in region\n"), ("one line", b"x" * 32)):
        with log.open("wb") as file:
            file.writelines(itertools.repeat(piece * 2**15, megabytes))
            file.write(b" y = 1\n")
        seconds = _cpu_seconds(lambda: simulator.reread(root).outputs["y"])
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        counting = _cpu_seconds(lambda: subprocess.check_output(["wc", "-l", log]))
        print(
            f"{megabytes} MiB of log, as {kind}: {seconds:.1f} s, "
            f"{seconds / counting:.0f} x wc -l; the whole process peaked at {peak:.0f} MiB"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=300)
    parser.add_argument("--log-megabytes", type=int, default=1024)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        _instant(Path(folder), arguments.runs)
        _waiting(Path(folder))
        _huge_log(Path(folder), arguments.log_megabytes)


if __name__ == "__main__":
    main()
