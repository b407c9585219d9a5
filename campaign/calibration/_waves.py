"""The likelihood of several measurements, by surrogates that close in on the posterior.

A posterior may fill a millionth of the space, which one fit to all the runs cannot resolve. So each
wave is fitted to the runs that the last one finds plausible, as in history matching (Craig et al.
1997). A point is judged by the last wave that it reaches. Runs are kept for where they are, and
never for what they gave, which would hide their noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
from scipy.special import chdtri, softmax

from campaign.calibration._aim import Aim
from campaign.calibration._curves import Curves
from campaign.calibration._evidence import Evidence, Replica, possible_runs
from campaign.calibration._likelihood import Place, Wave, WaveLikelihood
from campaign.calibration._matched import Matched
from campaign.calibration._measuring import explained_fit
from campaign.calibration._sampler import Sampler
from campaign.common import Floats, Ints, count
from campaign.gp import site_numbers
from campaign.models import shared_seeds
from campaign.outputs import Emulator, design_cautions, failure_cautions, run_cautions

_GATE_RUNS, _MOST_RUNS = 256, 700  # that an outer wave is conditioned on, and the last
_FEWEST_RUNS = 36  # in a wave, or twice as many if they have noise to show
_MISSED = 1e-4  # the share of a normal posterior that a gate may leave to the wave before
# Outside a gate the log likelihood falls so many times faster. Among many inputs the outside is
# vast, and a vague wave's tails would hold a share of the posterior that no run supports.
_STEEPER = 3.0
_NARROWER = 0.8  # a gate that would keep more of the runs than this is not worth a wave
_LOOSER = 0.4  # the power of the likelihood at which runs are chosen
_REFRESHES = 3  # of the draws of the unknowns, once the posterior is near
_ABOUT = 256  # of its points, which those draws are made to suit


@dataclass(frozen=True)
class _Gate:
    likelihood: WaveLikelihood
    peak: float
    cut: float
    """Points with at least this log likelihood go on to the next wave."""


class Waves(Evidence):
    def __init__(self, emulator: Emulator, matched: Sequence[Matched]) -> None:
        self.matched, self._emulator, space = matched, emulator, emulator.recipe.space
        self._Y, self._coordinates = np.hstack([m.runs for m in matched]), space.coordinates
        self._X, self._gates = space.coordinates(emulator.results.X), list[_Gate]()
        self._had = np.asarray(~np.isnan(self._Y).any(axis=1))
        self.domain = possible_runs(emulator, matched)
        gave = self.domain.gave
        forgiving = any(m.observed.has_discrepancy or m.observed.learns_sd for m in matched)
        noisy = _shows_noise(self._X[gave], self._Y[gave])
        if untold := forgiving and noisy is None:
            noisy = emulator.output().model.noisy
        self._repeats = untold and noisy is not False
        self._wary = forgiving and noisy is False
        """With no noise, all that a wave misses is its own error, which must excuse no misfit."""
        self._fewest = max(_FEWEST_RUNS * (1 + (noisy is not False)), 8 * self._X.shape[1])
        self.rows, self._last = self._narrowed(np.flatnonzero(gave))
        """The runs of the last wave."""
        self._peak = float(self._last(self._last.wave.at_runs).max())

    def _narrowed(self, rows: Ints) -> tuple[Ints, WaveLikelihood]:
        depth = chdtri(min(self._X.shape[1], self._Y.shape[1]), _MISSED) / 2
        blur, found, before = self._first_blur(), None, rows
        while True:
            logs = found.wave.curves.logs if found else None
            curves = Curves(self._X[rows], self._Y[rows], blur, _GATE_RUNS, logs)
            found = self._wave(curves, rows, rows, blur, found, rough=True)
            heights, blur = found(found.wave.at_runs), found.blur(found.wave.at_runs)
            least = np.sort(heights)[::-1][min(max(self._fewest, len(rows) // 2), len(rows)) - 1]
            cut = min(heights.max() - depth, least)
            if (heights >= cut).mean() > _NARROWER:
                break
            self._gates.append(_Gate(found, float(heights.max()), float(cut)))
            before, rows = rows, rows[heights >= cut]
        # The runs further out help, unless the mean is too bent for one fit to follow.
        fits = [(curves, rows)] if len(rows) <= _GATE_RUNS else []
        for some in [rows] * (not fits) + [before] * bool(self._gates):
            fits.append((Curves(self._X[some], self._Y[some], blur, _MOST_RUNS, curves.logs), some))

        def loss(fit: tuple[Curves, Ints]) -> float:
            squares = fit[0].misses[np.isin(fit[1], rows)] ** 2
            return float(np.log(squares.mean(axis=0) + blur).sum())

        return rows, self._wave(*min(fits, key=loss), rows, blur, found)

    def _first_blur(self) -> Floats:
        """The errors that are known. One that is not is taken to be small."""
        return np.concatenate(
            [
                m.target(m.working(m.observed.values))[1]
                + m.observed.learns_sd * (m.size / 50) ** 2
                for m in self.matched
            ]
        )

    def _wave(
        self,
        curves: Curves,
        fitted: Ints,
        rows: Ints,
        blur: Floats,
        earlier: WaveLikelihood | None,
        *,
        rough: bool = False,
    ) -> WaveLikelihood:
        places, X = np.searchsorted(fitted, rows), self._X[rows]
        errors: Literal["trusted", "even"] = "trusted" if rough else "even"
        wave = Wave(self.matched, curves, places, X, blur, errors if self._wary else "own")
        values = np.concatenate([m.working(m.observed.values) for m in self.matched])
        misses = values - curves.values(wave.at_runs.guess.scores)
        distances = np.sum(misses**2 / (self._Y[rows].var(axis=0) + blur), axis=1)
        near = wave.at_runs.take(np.argsort(distances)[:_ABOUT])
        weights = softmax(-np.arange(len(near.log_loudness)) / 2)
        return wave.likelihood(near, weights, earlier, rough=rough)

    def close_in(self, sampler: Sampler) -> None:
        """The runs may all be far from the posterior, and so overstate the errors at first."""
        for refresh in range(_REFRESHES + 1):
            sampler.move_to(partial(self._log_likelihood, self._last, self._peak))
            if refresh == _REFRESHES or not self._last.errors.depend_on_the_fit:
                break
            points, old = sampler.points, self._last
            about = old.wave.place(self._coordinates(points[:: len(points) // _ABOUT]))
            new = old.wave.likelihood(about, np.full(_ABOUT, 1 / _ABOUT), old)
            if np.std(new(about) - old(about)) < 0.3:
                break
            self._last, self._peak = new, self._peak + float(np.median(new(about) - old(about)))

    def _log_likelihood(self, last: WaveLikelihood, peak: float, points: Floats) -> Floats:
        return self._log_fit(last, peak, points) + self.log_chance(points)

    def log_fit(self, points: Floats) -> Floats:
        return self._log_fit(self._last, self._peak, points)

    def _log_fit(self, last: WaveLikelihood, peak: float, points: Floats) -> Floats:
        """A vague wave can excuse a misfit that a sharp one cannot. That is no reason to leave."""
        X, found, rows = self._coordinates(points), np.empty(len(points)), np.arange(len(points))
        for gate in self._gates:
            logs = gate.likelihood(gate.likelihood.wave.place(X[rows]))
            found[rows] = gate.cut - _STEEPER * (gate.cut - logs) - max(gate.peak - peak, 0)
            rows = rows[logs >= gate.cut]
        found[rows] = last(last.wave.place(X[rows]))
        return found

    def _place(self, points: Floats) -> Place:
        return self._last.wave.place(self._coordinates(points))

    def chance_of_worse(self, points: Floats) -> Floats:
        return self._last.chance_of_worse(self._place(points))

    def misses(self, points: Floats) -> Floats:
        return self._last.misses(self._place(points))

    def error(self, posterior: Floats) -> float:
        return float(np.sqrt(self._last.surrogate_share(self._place(posterior))))

    def criterion(self, sampler: Sampler) -> Aim:
        points, near = (
            np.random.default_rng(0).permutation(sampler.points),
            sampler.loosened(_LOOSER),
        )
        far = np.vstack(sampler.passed or [near])
        again = self._emulator.results.X[self.rows[[self._last(self._last.wave.at_runs).argmax()]]]
        again = again[: self._repeats]
        curves, error = self._last.wave.curves, self.error(points)
        return Aim(curves, self._coordinates, points, near, far, again, error, points[:0])

    def replicas(self, points: Floats) -> list[Replica]:
        X, rng, found = self._coordinates(points), np.random.default_rng(0), []
        for each, why in zip(self.matched, self._last.explained(X, rng), strict=True):
            factors = np.full(len(X), each.factors[0])
            if each.observed.learns_scale:
                logs = np.log(each.factors[self.rows, None])
                curves = Curves(self._X[self.rows], logs, np.full(1, 1e-8), _GATE_RUNS)
                factors = np.exp(curves.draw(X, rng)[1][:, 0])
            found.append(explained_fit(each, why, factors, rng))
        return found

    def warnings(self) -> list[str]:
        emulator, results = self._emulator, self._emulator.results
        sites = np.unique(results.X[self._had], axis=0)
        found = [
            *failure_cautions(results, emulator.success),
            *design_cautions(emulator.recipe.parameters, results, sites),
        ]
        for each in self.matched:
            if each.observed.times is None:
                found += run_cautions(emulator.output(each.observed.name))
        texts = list(dict.fromkeys(caution.text for caution in found if caution.serious))
        if short := int((~self._had & ~results.failed).sum()):
            texts.append(
                f"{count(short, 'finished run')} lack a value where there is an observation, so "
                "they count as unable to have given it. If they stopped early, `after_end` says "
                "what follows."
            )
        noisy = self._last.wave.noise.variances > self._last.blur(self._last.wave.at_runs)
        if noisy.any() and len(shared_seeds(results.X[self.rows], results.seeds_of(self.rows))) > 1:
            texts.append(
                "Runs at different sites share their seeds. Calibration takes them as independent, "
                "so its intervals may be too narrow. Add runs with other seeds."
            )
        return texts


def _shows_noise(X: Floats, Y: Floats) -> bool | None:
    """Whether replicates differ; None if there are none, or only ones on a pile."""
    site = site_numbers(X)
    first = np.unique(site, return_index=True)[1][site]
    again = np.flatnonzero(first != np.arange(len(X)))
    if (Y[again] != Y[first[again]]).any():
        return True
    _, kind, sites = np.unique(
        Y[np.unique(first)].sum(axis=1), return_inverse=True, return_counts=True
    )
    lone = np.unique(first)[sites[kind] == 1]
    return False if np.isin(first[again], lone).any() else None
