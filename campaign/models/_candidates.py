"""A model beside its errors at the sites left out, and how those of one surface are fitted."""

from dataclasses import dataclass, replace

import numpy as np

from campaign.common import Flags, Floats
from campaign.gp import Sites
from campaign.models._ensemble import MEMBERS, ensemble
from campaign.models._feature_search import SEARCH_SITES, find_warps, polished
from campaign.models._hetgp import HeteroskedasticGP
from campaign.models._noise import NoiseSurface
from campaign.models._parts import Blend, Noise, Part, Prediction
from campaign.models._sketch import Sketch
from campaign.models._splits import Split
from campaign.models._two_part import TwoPart
from campaign.models._warped import Warp, WarpedGP

HETGP = "the HetGP"
_FAR_WORSE = 1.5  # times the squared error
_ASTRAY = 3.0  # the same, for a search that has missed a feature which the others found
# Searches for features, by the most sites that they suit. Each costs two more n x n matrices.
_SEARCHES = ((300, 5), (1500, 3), (3000, 2))
_CLEAN = 8.0  # standard deviations between two sides, which no steep slope would leave
_SHARP = 0.12  # a feature may mark a jump if fewer than this share of the sites are on its step


@dataclass(frozen=True)
class Candidate:
    model: Part
    name: str
    left_out: Prediction
    errors: Floats
    """At each site when it is left out, times the root of the site's vote."""
    split: Split | None

    @classmethod
    def of(cls, model: Part, name: str, data: Sites, split: Split | None = None) -> "Candidate":
        left_out = model.leave_sites_out()
        return cls(
            model, name, left_out, np.sqrt(data.votes) * (left_out.mean - data.averages), split
        )

    @property
    def loss(self) -> float:
        return float(np.mean(self.errors**2))

    @property
    def is_clean_jump(self) -> bool:
        """Features could only blur one, though they seem to do well by passing between sites."""
        return isinstance(self.model, TwoPart) and self.model.jump > _CLEAN

    @property
    def is_pile(self) -> bool:
        return self.split is not None and self.split.name == "pile"


def processes(X: Floats, y: Floats, data: Sites) -> list[Candidate]:
    """On the scale that makes the runs likeliest, and on their own unless that is far worse."""
    sketches = [Sketch.fit(X, y)]
    if sketches[0].logs:
        sketches.append(Sketch.fit(X, y, sketches[0].form, curved=False))
    losses = np.array([data.votes @ (s.natural_left_out() - data.averages) ** 2 for s in sketches])
    kept = sketches if losses[-1] <= _FAR_WORSE * losses[0] else sketches[:1]
    members = MEMBERS if len(kept) == 1 else (MEMBERS + 1) // 2
    names = ["a process" + " on logs" * bool(sketch.logs) for sketch in kept]
    return [Candidate.of(ensemble(s, members), n, data) for s, n in zip(kept, names, strict=True)]


def with_features(data: Sites, smooth: Part) -> tuple[Part, Warp] | None:
    """The average of several searches, and the best one's features; or None if they do not help."""
    searches = next((count for most, count in _SEARCHES if len(data) <= most), 0)
    if not searches:
        return None
    left_out = smooth.leave_sites_out()
    noise: Noise = smooth
    if isinstance(smooth, HeteroskedasticGP):
        noise = NoiseSurface(data, smooth.mean, left_out)
    misfit, units = (left_out.mean - data.averages) ** 2, data.replicates * data.spread**2
    if not (warps := find_warps(data, noise.noise(data.X) / units, misfit, searches)):
        return None
    # With single runs, a smooth model takes its misfit for noise, or the noise for detail.
    if single := (data.replicates == 1).mean() > 0.1:
        best = WarpedGP(data, warps[0], noise)
        noise = NoiseSurface(data, best.mean, best.leave_sites_out())
        warps = [replace(warp, factor=0.0) for warp in warps]
    if single or len(data) > SEARCH_SITES:
        warps = polished(warps, data, noise.noise(data.X) / units, misfit)
    members = [WarpedGP(data, warp, noise) for warp in warps]
    losses = [Candidate.of(member, "", data).loss for member in members]
    members = [m for m, loss in zip(members, losses, strict=True) if loss <= _ASTRAY * min(losses)]
    return Blend(members, np.full(len(members), 1 / len(members))), warps[0]


def sharp_step(warp: Warp, X: Floats) -> Flags | None:
    """The two sides of the sharpest feature, if it is sharp enough to be a jump."""
    activations = warp.activations(X)
    smaller_side = np.minimum((activations > 0).mean(axis=0), (activations < 0).mean(axis=0))
    on_step = (np.abs(activations) < 1).mean(axis=0) / np.maximum(2 * smaller_side, 1e-9) + (
        smaller_side < 0.03
    )
    return activations[:, on_step.argmin()] > 0 if on_step.min() < 2 * _SHARP else None
