"""How far the mean at each cheap fidelity is from that at the stated one, and if that is known."""

from collections.abc import Iterator

import numpy as np

from campaign.common import Floats
from campaign.config import settings_words
from campaign.gp import one_thread
from campaign.models import FEWEST_TO_LINK, sites_to_vouch
from campaign.outputs._output import Output
from campaign.outputs._results import Caution
from campaign.space import even_points

LEVELS_SHOWN = 8
"""Of those that have most runs. Imported runs may each have a fidelity of their own."""
_POINTS, _DRAWS = 2**7, 200
# Times the claimed error. Leaving a site out leaves a hole, so a smaller miss is to be expected.
_FAR = 2.0
_SURE = 3.0  # standard errors of what noise alone would give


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


def _missed_in_full(output: Output) -> bool:
    """Whether full sites are missed by so much, beyond their noise, as to belie the claim."""
    model, sites = output.model, output.checks.left_out.sites
    top = model.space.is_at(model.space.stated, model.sites)
    noise = (output.checks.site_noise / model.replicates)[top]
    excess = np.mean((sites.observed - sites.mean)[top] ** 2 - noise)
    luck = _SURE * np.sqrt(2 * noise @ noise) / len(noise)
    return bool(excess - luck > (_FAR * output.error) ** 2)


def gap_cautions(output: Output) -> Iterator[Caution]:
    """Only full runs test the claimed error, and no model can tell what a few of them missed.

    It is always serious, since a claim that is too low often passes every check of the runs.
    """
    space = output.parameters
    top, enough = space.is_at(space.stated, output.sites), sites_to_vouch(space)
    if top.all() or not FEWEST_TO_LINK <= top.sum() < enough:
        return
    finding = (
        "Left out in turn, they are missed by over twice as much"
        if _missed_in_full(output)
        else "So few can miss a place where the cheap runs are wrong, and the true error may be "
        "twice the claim"
    )
    yield Caution(
        f"Only {top.sum()} sites with {settings_words(space, space.named(space.stated))} check the "
        f"claimed error. {finding}. To be surer, go on until {enough} sites have such runs.",
        serious=True,
    )
