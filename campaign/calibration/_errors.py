"""What lies between a run and its measurements: their errors, and the model's discrepancy.

The discrepancy is an Ornstein-Uhlenbeck process in time. Its size and length, and any unknown sd,
are each a function of a number with a standard normal prior.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from campaign.calibration._chains import Markov
from campaign.calibration._matched import Matched
from campaign.common import Floats

# Half of the prior is on no discrepancy. The rest has a heavy tail: one time in six it is over
# three times the noise, and one time in forty over a hundred times.
_ONSET, _GROWTH = 0.1, 3.5
_LENGTH, _LENGTH_SD = 1 / 4, 1.5  # of the span of the times, and the sd of its log
_SD_SD = 2.0  # of the log of an unknown sd, about half that of the steps between measurements
_QUIETEST = 0.01  # of the measurements' variation: the least noise that sizes a discrepancy


class Unknowns(NamedTuple):
    """Of one output's measurements."""

    sd: float
    """0 if it is known."""
    size: float
    length: float


class Errors:
    """For all the measurements in a row, about a curve that is `fitted` to them.

    `noise` (k,) is the variance of a run.
    """

    def __init__(self, matched: Sequence[Matched], fitted: Floats, noise: Floats) -> None:
        self.matched, self.parts, self._noise = matched, parts_of(matched), noise
        pairs = list(zip(matched, self.parts, strict=True))
        found = [each.target(fitted[part]) for each, part in pairs]
        self.values, self.known, self._shape = map(np.concatenate, zip(*found, strict=True))
        self._profile = np.concatenate([each.profile(fitted[part]) for each, part in pairs])
        self.scalings = np.zeros((len(fitted), len(matched)))
        """(k, outputs) how the curve changes with each scale that is unknown."""
        self._rough = []
        for column, (each, part) in enumerate(pairs):
            if each.observed.learns_scale:
                self.scalings[part, column] = each.scaling(fitted[part])
            steps = np.diff(each.working(each.observed.values))
            rough = np.sqrt(steps @ steps / max(len(steps), 1)) / 3 or each.size / 100
            self._rough.append(0.3 if each.observed.counted else rough)
        self.count = sum(m.observed.learns_sd + 2 * m.observed.has_discrepancy for m in matched)
        """Of the unknown numbers."""
        self.depend_on_the_fit = bool(self.count) or any(m.observed.counted for m in matched)

    def unknowns(self, normals: Floats) -> list[Unknowns]:
        rest, found = iter(normals.clip(-9, 9).tolist()), []
        for each, part, rough in zip(self.matched, self.parts, self._rough, strict=True):
            seen, size, length = each.observed, 0.0, 1.0
            sd = rough * np.exp(_SD_SD * next(rest)) if seen.learns_sd else 0.0
            if seen.has_discrepancy and seen.times is not None:
                noise = np.median((self.known + sd**2 * self._shape + self._noise)[part])
                unit = np.hypot(np.sqrt(noise), _QUIETEST * each.size)
                size = _ONSET * unit * np.expm1(_GROWTH * min(max(next(rest), 0), 4.5))
                length = _LENGTH * (np.ptp(seen.times) or 1) * np.exp(_LENGTH_SD * next(rest))
            found.append(Unknowns(float(sd), float(size), float(length)))
        return found

    def covariance(self, unknowns: Sequence[Unknowns]) -> tuple[Floats, Markov]:
        """The variance of the errors, and the discrepancy."""
        white, loadings, links = self.known.copy(), self._profile.copy(), 0 * self.known
        for each, part, (sd, size, length) in zip(self.matched, self.parts, unknowns, strict=True):
            white[part] += sd**2 * self._shape[part]
            loadings[part] *= size
            if size and (times := each.observed.times) is not None:
                links[part] = np.exp(-np.diff(times, prepend=-np.inf) / length)
        return white, Markov(loadings, links)


def parts_of(matched: Sequence[Matched]) -> list[slice]:
    ends = np.cumsum([len(each) for each in matched]).tolist()
    return [slice(end - len(each), end) for each, end in zip(matched, ends, strict=True)]
