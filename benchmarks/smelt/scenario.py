"""What closing the pumps does in our model, given the surveys: `compare` beside direct runs.

It is an example of the method, and no advice on managing the fish. It needs the two tables that
smeltsim/README.md makes. The direct runs are pairs with one seed, at draws from the posterior.
"""

import click
import numpy as np

from benchmarks.common import CONFIGS, print_table
from benchmarks.smelt.truth import fresh_runs
from campaign import run

_CONFIG = CONFIGS / "surveys.yaml"
_LEVELS = {"survives": 0.0, "has lambda above 0.9": 0.9, "grows": 1.0}


@click.command(help=__doc__)
@click.option("--pairs", default=400)
def main(pairs: int) -> None:
    study = run(_CONFIG, workers=1)
    assert study
    draws = study.calibrate()["draws"]
    rows = np.random.default_rng(0).permutation(len(draws["middlemort"]))[:pairs]
    today = {name: values[rows] for name, values in draws.items()}
    direct = np.array(
        [
            [
                each["lambda"]
                for each in fresh_runs(_CONFIG, study.encode(x), np.random.default_rng(1))
            ]
            for x in (today, today | {"middlemort": np.zeros(pairs)})
        ]
    )

    def row(words: str, level: float) -> list[object]:
        base, closed = study.compare([{}, {"middlemort": 0}], above=level, calibrated=True)[
            "scenarios"
        ]
        said = [
            "{estimate:.3f} [{low:.3f}, {high:.3f}]".format(**e)
            for e in (base["mean"], closed["difference"])
        ]
        passed = (direct > level).astype(float)
        seen = [
            f"{x.mean():.3f} ± {x.std() / np.sqrt(pairs):.3f}"
            for x in (passed[0], passed[1] - passed[0])
        ]
        return [words, said[0], seen[0], said[1], seen[1]]

    header = ["chance that it", "today", "by direct runs", "gain from closing", "by direct runs"]
    print_table(header, (row(*each) for each in _LEVELS.items()))


if __name__ == "__main__":
    main()
