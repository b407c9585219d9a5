"""100,000 cheap runs: is it better to spread them over many sites, or to replicate at a few?

Each row is a campaign in memory with a fidelity and 12 full runs, on a noisy cliff in four inputs.
"""

import tempfile
import tracemalloc
from pathlib import Path

import click
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.accuracy.fidelity import truth_of
from benchmarks.common import print_table, timed
from benchmarks.problems import DIALLED
from campaign.config import settings_from
from campaign.planning import choose, refit
from campaign.space import even_points
from campaign.state import Queue, open_campaign, status_summary
from campaign.store import Run

_RUNS, _FULL_RUNS = 100_000, 12


def _row(sites: int, folder: Path) -> list[object]:
    parameters: dict[str, object] = {name: {"range": [0, 1]} for name in "abcd"}
    parameters["agents"] = {"range": [100, 1e5], "type": "integer", "scale": "log", "fidelity": 1e5}
    given = {
        "parameters": parameters,
        "response": {"output": "y"},
        "store": str(folder / "none.h5"),
    }
    campaign = open_campaign(
        settings_from(given | {"design": {"cost": "agents / 1e5"}}), missing_ok=True
    )
    space, rng, truth = campaign.settings.space, np.random.default_rng(0), truth_of("population")
    natural = space.decode(even_points(space, 2**13, 0))[: sites + _FULL_RUNS]
    natural[:sites, -1] = rng.choice([100, 560, 3200], sites)
    natural = np.vstack([natural[np.arange(_RUNS) % sites], natural[sites:]])
    y = DIALLED["population"].simulate(natural[:, :-1], natural[:, -1], rng)
    for k, (row, value) in enumerate(zip(natural.tolist(), y.tolist(), strict=True)):
        campaign.ledger.runs.append(
            run := Run(k, 0, k + 1, dict(zip(space.varied, row, strict=True)))
        )
        run.status, run.outputs = "done", {"y": value}
    tracemalloc.reset_peak()
    fit, fitting = timed(refit, campaign)
    assert fit
    choosing, status = (
        timed(choose, campaign, fit, 2000)[1],
        timed(status_summary, campaign, Queue())[1],
    )
    model, tests = fit.planner.question.model, space.at(space.stated, truth.X[:, [0, 1, 2, 3, 0]])
    megabytes = round(tracemalloc.get_traced_memory()[1] / 1e6)
    return [
        sites,
        truth.error(model.mean(tests)),
        model.error,
        fitting,
        choosing,
        status,
        megabytes,
    ]


@click.command(help=__doc__)
@click.argument("sites", type=click.IntRange(2, 8000), nargs=-1)
def main(sites: tuple[int, ...]) -> None:
    header = ["sites", "error", "claimed", "CPU seconds to fit", "to choose", "for status", "MB"]
    tracemalloc.start()
    with threadpool_limits(1), tempfile.TemporaryDirectory() as folder:
        print_table(header, (_row(count, Path(folder)) for count in sites or (500, 1500)))


if __name__ == "__main__":
    main()
