"""Other people's simulators whose scores are not looked at until the method is final."""

import functools
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.trust._models import Simulator, Values, space_of


def _solar(x: Values, seed: int) -> float:
    """The daily kWh of a pvlib array, over 60 random days of the weather that ships with it."""
    import pvlib

    days = np.random.default_rng(seed).integers(365, size=60)
    hours = (24 * days[:, None] + np.arange(24)).ravel()
    zenith, azimuth, dni, ghi, dhi, air, wind = _weather()[hours].T
    angles = x["tilt"], x["azimuth"], zenith, azimuth
    light = pvlib.irradiance.get_total_irradiance(*angles, dni, ghi, dhi, albedo=x["albedo"])
    shaded = pvlib.shading.shaded_fraction1d(
        zenith, azimuth, x["azimuth"] - 90, x["tilt"], collector_width=x["cover"], pitch=1
    )
    glass = pvlib.iam.ashrae(pvlib.irradiance.aoi(*angles), x["reflection"])
    taken = (light["poa_direct"] * glass * (1 - shaded) + light["poa_diffuse"]) * (1 - x["soiling"])
    cell = pvlib.temperature.faiman(light["poa_global"], air, wind, x["cooling"], x["wind_cooling"])
    direct = pvlib.pvsystem.pvwatts_dc(taken, cell, x["panels_kw"], -x["heat_loss"])
    power = pvlib.inverter.pvwatts(direct, x["inverter_kw"], x["efficiency"])
    return float(np.nansum(power) / len(days))


@functools.cache
def _weather() -> Any:
    import pvlib

    table, site = pvlib.iotools.read_tmy3(Path(pvlib.__file__).parent / "data" / "723170TYA.CSV")
    sun = pvlib.solarposition.get_solarposition(table.index, site["latitude"], site["longitude"])
    weather = table[["dni", "ghi", "dhi", "temp_air", "wind_speed"]]
    return np.hstack([sun[["apparent_zenith", "azimuth"]], weather])


def _ignition(x: Values, seed: int) -> float:
    """The seconds that hydrogen and air take to warm by 200 K, by Cantera."""
    import cantera

    gas = cantera.Solution("h2o2.yaml", transport_model=None)
    gas.TP = x["kelvin"], x["bar"] * 1e5
    gas.set_equivalence_ratio(x["richness"], "H2", {"O2": 1, "N2": x["nitrogen"], "H2O": x["wet"]})
    reactor = cantera.IdealGasReactor(gas, clone=False)
    network, times, rises = cantera.ReactorNet([reactor]), [0.0], [0.0]
    while rises[-1] < 200:
        times.append(network.step())
        rises.append(reactor.T - x["kelvin"])
    return float(np.interp(200, rises[-2:], times[-2:]))


_SOLAR = space_of(
    tilt=(0, 70),
    azimuth=(90, 270),
    albedo=(0.1, 0.6),
    cover=(0.2, 0.9),
    reflection=(0.02, 0.1),
    soiling=(0, 0.15),
    cooling=(15, 35),
    wind_cooling=(0, 10),
    panels_kw=(4, 10),
    heat_loss=(0.002, 0.006),
    inverter_kw=(2, 8),
    efficiency=(0.92, 0.98),
)
_IGNITION = space_of(
    kelvin=(850, 1400), bar=(0.5, 30, "log"), richness=(0.3, 3, "log"), nitrogen=(2, 8), wet=(0, 1)
)
UNSEEN = {
    "solar": Simulator(_solar, _SOLAR, (120, 2), (384, 16)),
    "ignition": Simulator(_ignition, _IGNITION, (100, 1), (1024, 1), log=True),
}
