"""Other people's simulators, each as one run at a point of the unit cube.

They come from the extra `smeltcampaign[benchmarks]`, and are imported only when they are run.
"""

import functools
import math
from typing import Any

from campaign.common import Floats


def _between(x: Floats, *ranges: tuple[float, float]) -> list[float]:
    return [float(low + u * (high - low)) for u, (low, high) in zip(x, ranges, strict=True)]


def wolves(x: Floats, seed: int) -> float:
    """Wolves left after 60 steps of Mesa's wolf-sheep example, on 12 x 12 cells."""
    from mesa.examples.advanced.wolf_sheep.agents import Wolf
    from mesa.examples.advanced.wolf_sheep.model import WolfSheep
    from mesa.experimental.devs import ABMSimulator

    sheep, wolf, gain, regrowth = _between(x, (0.02, 0.2), (0.01, 0.15), (2, 30), (5, 40))
    simulator = ABMSimulator()
    model = WolfSheep(
        width=12,
        height=12,
        initial_sheep=40,
        initial_wolves=12,
        sheep_reproduce=sheep,
        wolf_reproduce=wolf,
        wolf_gain_from_food=gain,
        grass_regrowth_time=round(regrowth),
        seed=seed,
        simulator=simulator,
    )
    simulator.run_for(60)
    return float(len(model.agents_by_type[Wolf]))


def epidemic(x: Floats, seed: int) -> float:
    """The log of Covasim's infections among 2,000 people in 60 days, from three cases."""
    import covasim

    beta, contacts, asymptomatic = _between(x, (0.002, 0.04), (5, 30), (0.2, 1.5))
    sim = covasim.Sim(
        pop_size=2000,
        pop_infected=3,
        n_days=60,
        beta=beta,
        contacts={"a": contacts},
        asymp_factor=asymptomatic,
        use_waning=False,
        rand_seed=seed,
        verbose=0,
    )
    sim.run()
    return math.log(sim.results["cum_infections"][-1])


def melting(x: Floats, seed: int) -> float:
    """The order left in a Lennard-Jones crystal of 108 atoms, by LAMMPS. It drops at melting."""
    temperature, density, cutoff = _between(x, (0.4, 2.4), (0.8, 1.1), (1.8, 2.4))
    lammps = _lammps()
    lammps.commands_string(f"""
        clear
        lattice fcc {density}
        region box block 0 3 0 3 0 3
        create_box 1 box
        create_atoms 1 box
        mass 1 1
        pair_style lj/cut {cutoff}
        pair_coeff 1 1 1 1
        velocity all create {2 * temperature} {seed}
        fix 1 all nvt temp {temperature} {temperature} 0.3
        compute q all orientorder/atom degrees 1 6 nnn 12
        compute order all reduce ave c_q[1]
        thermo_style custom step c_order
        run 700
    """)
    return float(lammps.extract_compute("order", 0, 0))


@functools.cache
def _lammps() -> Any:
    from lammps import lammps

    return lammps(cmdargs=["-log", "none", "-screen", "none"])
