"""How far an output's surrogate can be trusted: scores, and warnings in plain words."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats
from scipy.spatial import KDTree

from campaign.common import count, number, percent
from campaign.gp import site_numbers
from campaign.models import QUIET, SITES_PER_INPUT
from campaign.outputs._gaps import gap_cautions
from campaign.outputs._output import Output
from campaign.outputs._results import Caution
from campaign.outputs._run_checks import failure_cautions, run_cautions, wild_words
from campaign.outputs._validation import LEVEL, Predicted
from campaign.space import even_points

# A test speaks only if chance would give so bad a result less often than this.
_CHANCE = 0.01
_PROBES, _CROWDED = 2**8, 1.6  # points, and their distance to a site over that between sites
_MANY_INPUTS = 20


def cautions(fitted: Output) -> list[Caution]:
    """The serious ones first."""
    if fitted.constant:
        text = (
            f"Every run gave the same {fitted.name}, so there is "
            "nothing to explain. Check that the inputs reach the simulator, and that the right "
            "output is read."
        )
        return [Caution(text, serious=True), *run_cautions(fitted)]
    checks = (
        _wild,
        _seeds,
        _accuracy,
        gap_cautions,
        _crowding,
        _calibration,
        _surprises,
        _replication,
        _kinks,
        _zeros,
    )
    found = list(failure_cautions(fitted.results, fitted.success))
    if fitted.name not in fitted.recipe.known:
        found += run_cautions(fitted, fitted.wild) + [
            caution for check in checks for caution in check(fitted)
        ]
    return sorted(found, key=lambda c: not c.serious)


def warnings_and_notes(fitted: Output) -> tuple[list[str], list[str]]:
    """The texts of the serious cautions, and of the others."""
    found = cautions(fitted)
    return [c.text for c in found if c.serious], [c.text for c in found if not c.serious]


def serious_warnings(fitted: Output) -> list[str]:
    return warnings_and_notes(fitted)[0]


def prediction_cautions(fitted: Output) -> list[Caution]:
    """Those about the runs, and any that a standard error does not already convey."""
    found = run_cautions(fitted, fitted.wild)
    if fitted.constant or fitted.name in fitted.recipe.known:
        return found
    checks = (_wild, _seeds, gap_cautions, _calibration, _replication)
    return found + [caution for check in checks for caution in check(fitted) if caution.serious]


def _wild(fitted: Output) -> Iterator[Caution]:
    if not (wild := fitted.wild).any():
        return
    gave, command = wild_words(fitted, wild)
    taken = (
        "leaves that out, so no answer allows for a narrow peak or a rare event there"
        if (fitted.checks.y != fitted.y).any()
        else "takes that as real, since the mean is already heading that way there"
    )
    yield Caution(
        f"{gave}. The surrogate {taken}. Another run with the same inputs would tell whether it "
        f"is a fault. If so: {command}",
        serious=True,
    )


def _seeds(fitted: Output) -> Iterator[Caution]:
    model = fitted.model
    if luck := (model.rival or model).luck:
        shared = f"Runs at different sites share {count(len(luck.shares), 'seed')}, and their luck."
        yield Caution(
            f"{shared} The intervals allow for that, and new seeds would narrow them."
            if model.luck
            else f"{shared} The paper's model takes them as independent, so its intervals are too "
            "narrow. `surrogate.model: auto` allows for it.",
            serious=not model.luck,
        )


def _accuracy(fitted: Output) -> Iterator[Caution]:
    sites, inputs = len(fitted.model.sites), len(fitted.parameters.studied)
    if sites < min(SITES_PER_INPUT * inputs, fitted.parameters.size):
        yield Caution(
            f"There are results at only {sites} sites for {count(inputs, 'input')}; "
            f"{SITES_PER_INPUT} sites an input is the usual least. An input that matters may "
            "have been missed.",
            serious=sites < SITES_PER_INPUT * inputs / 2,
        )
    if not fitted.checks.informative:
        yield Caution(
            "The surrogate predicts a site that it has not seen hardly better than the overall "
            "average does. Either noise hides the effects on the mean, or there are none: do not "
            "rely on the ranking of inputs for the mean.",
            serious=True,
        )
    elif fitted.unresolved > 0.1:
        yield Caution(
            f"About {percent(fitted.unresolved)} of the variation in the mean is still unknown. "
            "Answers are rough away from the runs, and weak inputs may be missed. More batches "
            "will help.",
            serious=fitted.unresolved > 1 / 3,
        )


def _crowding(fitted: Output) -> Iterator[Caution]:
    """Leaving a site out tests the surrogate only as far from the runs as sites are apart."""
    space = fitted.recipe.space
    sites = space.coordinates(np.unique(space.at(space.stated, fitted.sites), axis=0))
    points = space.coordinates(fitted.domain.inside(even_points(space, _PROBES, 0)))
    tree = KDTree(sites)
    apart, away = np.median(tree.query(sites, [2])[0]), np.median(tree.query(points)[0])
    if away > _CROWDED * apart:
        yield Caution(
            "The runs crowd in a part of the space. The error elsewhere is hard to check, and "
            "intervals there may be too narrow. Batches with `design.goal: map` "
            "would even them out.",
            serious=False,
        )


def _calibration(fitted: Output) -> Iterator[Caution]:
    advice = "The surrogate is surer than it should be, and its intervals are too narrow."
    left_out, recent = fitted.checks.left_out, _recent(fitted)
    for predicted, what in ((left_out.runs, "runs"), (left_out.sites, "site averages")):
        if _too_narrow(predicted):
            yield Caution(
                f"With each site left out in turn, only {percent(predicted.coverage())} of {what} "
                f"fall inside their 95% interval. {advice}",
                serious=predicted.coverage() < 0.85,
            )
            break
    if len(recent) and _too_narrow(recent):
        yield Caution(
            f"Only {percent(recent.coverage())} of the latest {len(recent)} runs fell inside the "
            f"95% interval that was predicted before they ran. {advice}",
            serious=recent.coverage() < 0.8,
        )


def _surprises(fitted: Output) -> Iterator[Caution]:
    recent = _recent(fitted)
    if wild := int((np.abs(recent.standardised) > 6).sum()):
        yield Caution(
            f"{wild} of the latest {len(recent)} runs missed their forecast by over six standard "
            "deviations. The response has jumps or rare extremes that the intervals do not allow "
            "for.",
            serious=False,
        )


def _recent(fitted: Output) -> Predicted:
    """Early forecasts came from a poorer surrogate than today's, so only the late ones count."""
    ahead = fitted.forecasts.runs
    return ahead.take(np.arange(len(ahead))[-max(len(ahead) // 3, 24) :])


def _too_narrow(predicted: Predicted) -> bool:
    inside = round(predicted.coverage() * len(predicted))
    unlikely = stats.binom.cdf(inside, len(predicted), LEVEL) < _CHANCE
    return bool(predicted.coverage() < 0.9 and unlikely)


def _replication(fitted: Output) -> Iterator[Caution]:
    """Replicates measure the noise with no model, so they show structure mistaken for noise."""
    model = fitted.model
    if fitted.checks.noise_at_runs < QUIET or model.luck:
        return
    if model.replicates.max() == 1:
        yield Caution(
            "No site was run twice, so noise cannot be told from detail that the surrogate misses. "
            "What is reported as noise may be either.",
            serious=False,
        )
        return
    site, noise = site_numbers(fitted.X), fitted.checks.site_noise / fitted.checks.site_noise.max()
    squares = np.sum((fitted.checks.y - fitted.checks.left_out.sites.observed[site]) ** 2)
    expected = (model.replicates - 1) * noise
    ratio = float(squares / fitted.checks.site_noise.max() / expected.sum())
    # Satterthwaite's, since a few noisy sites may decide the sum.
    freedom = expected.sum() ** 2 / (expected @ noise)
    if ratio < 2 / 3 and stats.chi2.cdf(ratio * freedom, freedom) < _CHANCE:
        yield Caution(
            f"Repeated runs show only {percent(ratio)} of the variance that the surrogate expects. "
            "It may be smoothing over a cliff or fine detail and calling that noise. If so, the "
            "noise is overstated, and the mean there is less exact than its intervals say.",
            serious=ratio < 0.25,
        )


def _kinks(fitted: Output) -> Iterator[Caution]:
    """Where `benchmarks.trust` finds intervals too narrow, and no check of the runs can tell."""
    if fitted.model.selection.piled and len(fitted.parameters.studied) > 1:
        yield Caution(
            f"Runs pile up at one value of {fitted.name}. The surrogate rounds off the edge of "
            "that pile, so a crossing near it, or a total index, may be outside its interval.",
            serious=False,
        )
    if len(fitted.parameters.studied) > _MANY_INPUTS:
        yield Caution(
            "With so many inputs, intervals tend to be too narrow. Fixing those that hardly matter "
            "makes the others easier to learn.",
            serious=False,
        )


def _zeros(fitted: Output) -> Iterator[Caution]:
    zero = fitted.floored
    if zero.mean() >= 0.01:
        yield Caution(
            f"{count(zero.sum(), 'run')} ({percent(zero.mean())}) gave {fitted.name} = 0, "
            f"which counts as {number(np.exp(fitted.scale.floor), digits=2)} in a geometric mean. "
            "The answers depend on that choice, which is the key `zeros` in the configuration.",
            serious=False,
        )


def validation_summary(fitted: Output) -> dict[str, Any]:
    left_out, forecasts = fitted.checks.left_out, fitted.forecasts
    return {
        "leave_one_site_out": {**_scores(left_out.runs), "explained": left_out.explained},
        "forecasts": _scores(forecasts.runs) if len(forecasts.runs) else None,
        "batches": [{"batch": number, **_scores(runs)} for number, _, runs in forecasts.groups()],
        "model": fitted.description,
        "reason": fitted.reason,
        "error": fitted.error,
        "error_range": list(fitted.error_range),
        "spread": fitted.spread,
        "imspe": fitted.error**2,
        "unresolved": fitted.unresolved,
        "warnings": [caution.text for caution in cautions(fitted)],
    }


def _scores(predicted: Predicted) -> dict[str, Any]:
    return {
        "runs": len(predicted),
        "rmse": predicted.rmse,
        "expected_rmse": predicted.expected_rmse,
        "score": predicted.score,
        "coverage": predicted.coverage(),
    }
