"""How far the mean at each cheap fidelity is from that at the stated one."""

import numpy as np

from campaign.common import Floats
from campaign.gp import one_thread
from campaign.outputs._output import Output
from campaign.space import even_points

LEVELS_SHOWN = 8
"""Of those that have most runs. Imported runs may each have a fidelity of their own."""
_POINTS, _DRAWS = 2**7, 200


def fidelity_gaps(output: Output) -> Floats:
    """A row for each cheap level that has runs: its fidelities' values, and three numbers more.

    They are the root mean square of the difference over the space, and a 95% interval for it.
    """
    space = output.recipe.space
    if not space.stated:
        return np.empty((0, 3))
    columns, cheap = list(space.stated), output.X[~space.is_at(space.stated, output.X)]
    levels, runs = np.unique(space.decode(cheap)[:, columns], axis=0, return_counts=True)
    levels = levels[np.argsort(-runs, kind="stable")[:LEVELS_SHOWN]]
    top, rows = output.domain.inside(even_points(space, _POINTS, 0)), []
    with one_thread():
        for level in levels.tolist():
            both = np.vstack([top, space.at(dict(zip(columns, level, strict=True)), top)])
            draws = output.model.draws(both, _DRAWS, np.random.default_rng(0)).mean(both)
            gaps = np.sqrt(np.mean(np.subtract(*np.split(draws, 2)) ** 2, axis=0))
            rows.append([*level, *np.quantile(gaps, [0.5, 0.025, 0.975])])
    return np.reshape(rows, (-1, len(columns) + 3))
