"""Daily drivers, and the file in which the model reads them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

YEARS = range(1994, 2005)
DAYS = 365
# In the model's order, and as the salinity file spells them.
REGIONS = (
    "Sacramento River",
    "South Delta",
    "East Delta",
    "Lower Sacramento River",
    "Lower San Joaquin River",
    "Confluence",
    "SE Suisun",
    "NE Suisun",
    "Suisun Marsh",
    "SW Suisun",
    "NW Suisun",
    "Yolo Bypass",
)
VARIABLES = ("temperature", "salinity", *(f"prey {group}" for group in range(1, 7)))


@dataclass(frozen=True)
class Drivers:
    """The estuary on each of the 365 days of each of `YEARS`."""

    regional: Floats
    """(day, region, variable), in degrees C, psu and mg carbon per cubic metre."""
    flow: Floats
    """(day,) Old and Middle River flow in cfs, negative toward the pumps."""
    start_shares: Floats
    """(region,) Where the first fish are."""


def driver_text(drivers: Drivers) -> str:
    def row(numbers: Floats) -> str:
        return " ".join(f"{number:.5g}" for number in numbers.ravel())

    lines = [
        "# Daily drivers for smeltsim",
        f"# Regions: {', '.join(REGIONS)}",
        "# The share of the first fish in each region",
        row(drivers.start_shares),
        f"# Year, day, flow, and for each region in turn: {', '.join(VARIABLES)}",
    ]
    for index, (flow, regional) in enumerate(zip(drivers.flow, drivers.regional, strict=True)):
        year, day = divmod(index, DAYS)
        lines.append(f"{YEARS[year]} {day + 1} {flow:.5g} {row(regional)}")
    return "\n".join([*lines, ""])
