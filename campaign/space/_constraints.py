"""Constraints among inputs, as a space needs to know them. All are on natural values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from campaign.common import Floats, InputError


class EmptyRegionError(InputError):
    """No point meets the constraints, or so few that none could be found."""


@dataclass(frozen=True, eq=False)
class Constraints:
    columns: Sequence[int]
    """The inputs that any of them depends on."""
    excess: Callable[[Floats], Floats]
    """From (m, d) values to (m,): zero where all hold, planes apart, and larger further away."""
    normals: Floats
    offsets: Floats
    """(p, d) and (p,): the planes normals @ x = offsets, on which every point lies."""
    walls: Floats
    """(w, d + 1) the parts of `excess` that are linear: walls[:, :d] @ x <= walls[:, d]."""

    def plane_gaps(self, natural: Floats) -> Floats:
        """(m, p) how far each point is off each plane, as a share of the terms of its sum."""
        size = np.abs(natural) @ np.abs(self.normals.T) + np.abs(self.offsets) + 1e-300
        return np.asarray(np.abs(natural @ self.normals.T - self.offsets) / size)
