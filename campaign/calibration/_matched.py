"""Measurements beside what each run gave at their times, on a scale where errors are even."""

from functools import cached_property

import numpy as np

from campaign.calibration._observed import Observed, TooFewRunsError
from campaign.common import Flags, Floats, InputError
from campaign.gp import site_numbers
from campaign.models import is_pile
from campaign.outputs import Emulator

_CLEAR = 5.0  # standard deviations, beyond which a measurement is not of a value
_MANY = 10  # a count above this is not on a pile at 0 by chance
_DECADES = 30.0  # the ratio of high runs to low ones, from which their logs are modelled
_ANSCOMBE = 3 / 8  # added to a count, whose root then has an even variance


class Matched:
    """All values but those of `observed` and `natural` are on the working scale.

    That is the log for a lognormal error, and the root for counts. If the measurements have an
    unknown scale, each run is multiplied to their size, and only its shape is left to compare.
    """

    def __init__(self, emulator: Emulator, observed: Observed) -> None:
        self.meaning = meaning = emulator.recipe.meaning(observed.name)
        self.unreached: str | None = None
        """Says which rows are left out."""
        if observed.times is None:
            natural = emulator.values(observed.name)[:, None].repeat(len(observed.values), axis=1)
        else:
            if not len((runs := emulator.timed(observed.name)).grid):
                raise TooFewRunsError(f"{emulator.recipe.source}: no run has {observed.name} yet")
            natural = observed.of_runs(runs, meaning.after_end)
            if not (reached := np.asarray(~np.isnan(natural).all(axis=0))).all():
                self.unreached = observed.unreached(reached, runs.grid)
                if not reached.any():
                    raise InputError(self.unreached)
                observed, natural = observed.among(reached), natural[:, reached]
        self.observed, self.natural = observed, natural
        self._site = site_numbers(emulator.results.X)
        self._choose_scale()
        self.factors = self._factors()
        """(N,) by which each run is multiplied."""
        self.runs = self.working(self.natural * self.factors[:, None])
        """(N, rows), with NaN where a run has no value."""

    def __len__(self) -> int:
        return len(self.observed.values)

    def _choose_scale(self) -> None:
        error, values = self.observed.settings.error, self.observed.values
        runs = self.natural[~np.isnan(self.natural).any(axis=1)]
        every = np.append(runs, values)
        self.log, self.root, self._shift = error == "lognormal", self.observed.counted, 0.0
        self.whole = error == "none" and bool(((every % 1 == 0) & (every >= 0)).all())
        if self.whole:
            self.root, self._shift = True, _ANSCOMBE
        elif error == "none" and len(runs):
            low, high = np.quantile(runs, [0.05, 0.95], axis=0)
            spans = every.min() > 0 and np.median(high / low) > _DECADES
            self.log = spans or self.meaning.transform == "log"
        self._least = values[values > 0].min(initial=1.0 if values.max() <= 0 else np.inf) / 1e4

    def _factors(self) -> Floats:
        scale, values = self.observed.settings.scale, self.observed.values
        if scale != "auto":
            return np.full(len(self.natural), float(scale))
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            if self.log:
                logs = np.log(np.maximum(self.natural, 1e-6 * self.natural.max(axis=1)[:, None]))
                found = np.exp((self.working(values) - logs).mean(axis=1))
            else:
                found = np.abs(values).sum() / np.abs(self.natural).sum(axis=1)
        return np.where(np.isfinite(found), found, 1.0)

    def working(self, natural: Floats) -> Floats:
        if self.log:
            return np.asarray(np.log(np.maximum(natural, self._least)))
        return np.sqrt(np.maximum(natural, 0) + self._shift) if self.root else natural

    def in_own_units(self, working: Floats) -> Floats:
        if self.log:
            return np.exp(np.minimum(working, 600))
        return np.maximum(np.maximum(working, 0) ** 2 - self._shift, 0) if self.root else working

    def impossible(self) -> Flags:
        """The runs that could not have given the measurements, however near their inputs were.

        Those are on a pile, such as extinction, that a measurement is clear of; or they are clear
        of a pile that a lone number is on.
        """
        seen, found = self.observed, np.zeros(len(self.natural), dtype=bool)
        runs, had = self.natural * self.factors[:, None], ~np.isnan(self.natural).any(axis=1)
        if seen.settings.error == "lognormal" or seen.counted:
            return np.asarray(((runs <= 0) & (seen.values > _MANY * seen.counted)).any(axis=1))
        if seen.learns_sd or not had.any():
            return found
        reach = np.full(len(self), _MANY * self.whole) if seen.sds is None else _CLEAR * seen.sds
        apart = np.abs(runs - seen.values) > reach
        for ends in (self.natural[had].min(axis=0), self.natural[had].max(axis=0)):
            on = self.natural == ends
            for k in np.flatnonzero((on.sum(axis=0) >= 3) & ~on[had].all(axis=0)).tolist():
                if not is_pile(self._site[had], self.natural[had, k], ends[k]):
                    continue
                if apart[on[:, k], k].all():
                    found |= on[:, k]
                elif seen.times is None and apart[had & ~on[:, k], k].all():
                    found |= ~on[:, k]
        return found

    def target(self, fitted: Floats) -> tuple[Floats, Floats, Floats]:
        """The measurements; their error's known variance; and that for an unknown sd of 1.

        Counts are made normal about a curve that is `fitted`, as in a generalised linear model.
        """
        seen, ones = self.observed, np.ones(len(self))
        values, shape, known = self.working(seen.values), ones, 1e-12 * self.size**2 * ones
        if seen.counted:
            slack = 1 if seen.settings.error == "poisson" else 3
            about = np.clip(
                fitted, np.maximum(values - 2, values / 3) / slack, slack * (values + 2)
            )
            values = about / 2 + seen.values / (2 * about + 1e-300)
            known, shape = ones / 4, about**2 / 4
        elif self.whole:
            known = (self.working(seen.values + 1) - values) ** 2 / 12
        return values, known if seen.sds is None else known + seen.sds**2 * shape, shape

    @cached_property
    def size(self) -> float:
        """Of the measurements' own variation, or failing that the runs'."""
        values, runs = self.working(self.observed.values), self.runs[~np.isnan(self.runs)]
        return float(values.std() or (runs.std() if len(runs) else 0) or 1)

    def profile(self, working: Floats) -> Floats:
        """How the discrepancy's size varies along curves. That of counts is a share of them."""
        if not self.root:
            return np.ones_like(working)
        return np.asarray(np.maximum(working, 0) / (self.working(self.observed.values).mean() or 1))

    def scaling(self, working: Floats) -> Floats:
        """How curves change with their scale. A standard normal times this is a vague prior."""
        return np.full_like(working, 3.0) if self.log else working

    def measured(self, working: Floats, sds: Floats, rng: np.random.Generator) -> Floats:
        """In their own units, draws of the measurements of some true values."""
        seen = self.observed
        if not seen.counted:
            found = self.in_own_units(rng.normal(working, sds))
            return np.round(found) if self.whole else found
        means = self.in_own_units(working)
        if seen.settings.takes_sd:
            means = means * rng.gamma(sds**-2.0, sds**2, means.shape)
        return np.asarray(rng.poisson(np.minimum(means, 1e15)), float)
