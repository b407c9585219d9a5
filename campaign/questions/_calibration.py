"""Which inputs could have produced some observations?"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from scipy import stats

from campaign.calibration import Calibrated, Observed, TooFewRunsError
from campaign.common import Flags, Floats, count, listing, percent
from campaign.design import Chooser
from campaign.gp import Criterion
from campaign.outputs import Emulator, central, estimate_text, serious_warnings
from campaign.questions._inputs import chances_text, choice_chances
from campaign.questions._misfits import fit_summary, fit_text, misfit_warning
from campaign.questions._question import Held, Question, Words, named_lines
from campaign.space import even_points

_UNINFORMED = 0.15  # of the prior, the most that has moved in a posterior which has learnt little
_BINS = 16  # of equal chance under the prior, among which that is measured
_TRADED = 0.8  # a rank correlation beyond which one input makes up for another
_SURROGATE_SHARE = 0.5  # of the standard error, beyond which more runs would help much


class Calibration(Question):
    def __init__(self, emulator: Emulator, observed: Sequence[Observed], held: Held = None) -> None:
        numbers = [each.name for each in observed if each.times is None]
        super().__init__(emulator, numbers[0] if numbers else None, held)
        self._observed = observed

    @cached_property
    def found(self) -> Calibrated:
        return Calibrated(self.emulator, self.space, self._observed)

    @property
    def can_aim(self) -> bool:
        try:
            return bool(self.found.evidence)
        except TooFewRunsError:
            return False

    @cached_property
    def criterion(self) -> Criterion | Chooser:
        return self.found.evidence.criterion(self.found.sampler)

    @cached_property
    def error(self) -> float:
        """The surrogate's standard error, as a share of all that blurs the observations."""
        return self.found.evidence.error(self.found.sampler.points)

    @property
    def unconfirmed(self) -> Floats:
        few = self.found.is_of_few_numbers
        return super().unconfirmed if few else np.empty((0, self.space.dimensions))

    @cached_property
    def draws(self) -> Floats:
        """(m, d) from the posterior, in natural units."""
        return self.space.decode(self.found.points)

    def _answer(self) -> dict[str, Any]:
        found, numbers = self.found, self.found.solutions
        outputs = {
            each.observed.name: fit_summary(each.observed, fit)
            for each, fit in zip(found.matched, found.replicas, strict=True)
        }
        solutions = [
            {"share": float(np.mean(numbers == k)), "inputs": self._estimates(numbers == k)}
            for k in range(numbers.max() + 1)
        ]
        misfits = (misfit_warning(name, summary) for name, summary in outputs.items())
        return {
            "inputs": self._estimates(numbers >= -1),
            "solutions": solutions,
            "outputs": outputs,
            "matches": found.matches,
            "uninformed": self.uninformed,
            "confounded": [list(pair) for pair in self.confounded],
            "effective_draws": round(found.sample.effective_draws),
            "converged": found.sample.converged,
            "error": self.error,
            "warnings": [
                *found.doubts,
                *filter(None, misfits),
                *self._warnings(len(solutions)),
                *found.evidence.warnings(),
            ],
        }

    def text(self) -> str:
        matching = "could have produced" if self.found.matches else "come least far from"
        lines = [
            f"Inputs that {matching} the observations: medians, and 95% intervals",
            *named_lines(self._rows(self.answer["inputs"])),
        ]
        for number, solution in enumerate(self._several, start=1):
            lines.append(f"Solution {number}, with a chance of {percent(solution['share'])}")
            lines += named_lines(self._rows(solution["inputs"]))
        outputs = {
            each.observed.name: fit_text(each, self.answer["outputs"][each.observed.name])
            for each in self.found.matched
        }
        lines += [*self.held_lines(), "What would be observed with those inputs"]
        return "\n".join([*lines, *named_lines(outputs)])

    def words(self) -> Words:
        rows, title = self._rows(self.answer["inputs"]), "Median, and 95% interval"
        among = f"{len(rows) - len(self.uninformed)} of the {count(len(rows), 'input')}"
        headline = f"The observations constrain {among}"
        if traded := {name for pair in self.confounded for name in pair}:
            headline += f", but {len(traded)} of them only in combination"
        if several := self._several:
            parts = [self._rows(solution["inputs"]) for solution in several]
            rows = {name: ", or ".join(part[name] for part in parts) for name in rows}
            title += " in each solution"
            shares = listing([percent(solution["share"]) for solution in several])
            headline = f"The observations allow {len(several)} separate solutions, at {shares}"
        said = serious_warnings(self.emulator.output())
        return Words(
            headline
            if self.found.matches
            else "No inputs within these ranges match the observations",
            "The observations are taken to be one run of the simulator, measured with error. The "
            "intervals allow for that, the simulator's noise and the surrogate's uncertainty."
            + " They also allow for the model being wrong, smoothly in time."
            * any(each.observed.has_discrepancy for each in self.found.matched),
            title,
            rows,
            [text for text in self.answer["warnings"] if text not in said],
        )

    @property
    def _several(self) -> list[dict[str, Any]]:
        return list(solutions) if len(solutions := self.answer["solutions"]) > 1 else []

    def _rows(self, estimates: dict[str, Any]) -> dict[str, str]:
        return {
            name: chances_text(e["probabilities"])
            if "probabilities" in e
            else estimate_text(e, self.parameters.input(name))
            for name, e in estimates.items()
            if name not in self.held
        }

    def _estimates(self, rows: Flags) -> dict[str, dict[str, Any]]:
        columns = zip(self.parameters.varied, self.draws[rows].T, strict=True)
        return {name: self._estimate(name, draws) for name, draws in columns}

    def _estimate(self, name: str, draws: Floats) -> dict[str, Any]:
        """Choices have no interval: the likeliest is given, and the chance of each."""
        space = self.parameters
        if name not in space.choices:
            return central(draws).as_json()
        likeliest = space.value(name, float(np.bincount(draws.astype(int)).argmax()))
        chances = choice_chances(space, name, draws)
        return {"estimate": likeliest, "low": None, "high": None, "probabilities": chances}

    @cached_property
    def uninformed(self) -> list[str]:
        """The inputs of which the observations say next to nothing, alone or with another."""
        traded, found = {name for pair in self.confounded for name in pair}, []
        columns = zip(self.parameters.varied, self.prior.T, self.found.points.T, strict=True)
        for name, before, after in columns:
            edges = np.unique(np.quantile(before, np.linspace(0, 1, _BINS + 1), method="lower"))
            edges = np.unique(before) if name in self.parameters.choices else edges
            shares = [
                np.bincount(edges[:-1].searchsorted(x - 1e-12), minlength=len(edges)) / len(x)
                for x in (before, after)
            ]
            if np.abs(shares[0] - shares[1]).sum() / 2 < _UNINFORMED:
                found.append(name)
        return [name for name in found if name not in (*self.held, *traded)]

    @cached_property
    def confounded(self) -> list[tuple[str, str]]:
        """The pairs of inputs of which one can make up for the other, constraints apart."""
        space, largest = self.parameters, self.found.points[self.found.solutions == 0]
        traded = _traded(largest) & ~_traded(self.prior)
        ordered = [
            k for k, each in enumerate(space.inputs) if not each.unordered or each.count == 2
        ]
        return [
            (space.varied[j], space.varied[k]) for j, k in combinations(ordered, 2) if traded[j, k]
        ]

    @cached_property
    def prior(self) -> Floats:
        return even_points(self.space, 2**12, seed=0)

    def _warnings(self, solutions: int) -> Iterator[str]:
        if solutions > 1:
            yield (
                f"The observations allow {solutions} separate solutions. An interval over all of "
                "them also spans the values between, which are ruled out."
            )
        if self.confounded:
            pairs = "; ".join(f"{a} and {b}" for a, b in self.confounded)
            yield (
                f"The observations cannot tell these inputs apart, as one can make up for the "
                f"other: {pairs}. Use the draws, and not each input's estimate alone."
            )
        if self.uninformed:
            yield f"The observations say next to nothing of {listing(self.uninformed)}."
        if self.error > _SURROGATE_SHARE:
            yield (
                f"The surrogate's own error is {percent(self.error)} of the uncertainty in what is "
                "observed. More batches with `design.goal: calibrate` would narrow the intervals."
            )


def _traded(points: Floats) -> Flags:
    """Ranks make a curved ridge straight, and partial correlations see one among three inputs."""
    ranks = stats.rankdata(points, axis=0)
    precision = np.linalg.inv(np.atleast_2d(np.cov(ranks.T)) + np.eye(points.shape[1]))
    partial = precision / np.sqrt(np.outer(precision.diagonal(), precision.diagonal()))
    return np.asarray(np.abs(partial) > _TRADED)
