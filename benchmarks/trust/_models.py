"""Other people's simulators that development may look at. Each is imported only when it is run."""

import functools
import math
import random
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.trust._inputs import Input, Space

Values = dict[str, Any]


@dataclass(frozen=True)
class Simulator:
    """`design` and `test` are each a number of sites, and of runs at each."""

    run: Callable[[Values, int], float]
    space: Space
    design: tuple[int, int]
    test: tuple[int, int]
    log: bool = False


def space_of(**ranges: tuple[Any, ...]) -> Space:
    """Each range is (low, high) or (low, high, kind)."""
    return Space([Input(name, *limits) for name, limits in ranges.items()])


_STATIONS = "triage", "doctor", "scan", "bed"


def _queue(x: Values, seed: int) -> float:
    """The mean stay, in minutes, of 150 patients in a Ciw network of four stations."""
    import ciw

    ciw.seed(seed)
    sigma = math.sqrt(math.log1p(x["cv"] ** 2))
    centres = [math.log(x[f"{name}_minutes"]) - sigma**2 / 2 for name in _STATIONS]
    routing = np.zeros((4, 4))
    routing[[0, 1, 1, 2], [1, 2, 3, 1]] = 1 - x["sent_home"], x["scanned"], x["admitted"], 1
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(x["hourly"] / 60), None, None, None],
        service_distributions=[ciw.dists.Lognormal(centre, sigma) for centre in centres],
        number_of_servers=[x[f"{name}_servers"] for name in _STATIONS],
        routing=routing.tolist(),
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_customers(150)
    visits = [patient.data_records for patient in simulation.nodes[-1].all_individuals]
    return float(np.mean([each[-1].exit_date - each[0].arrival_date for each in visits]))


def _water(x: Values, seed: int) -> float:
    """The day's least pressure, in metres, averaged over the customers of WNTR's Net3."""
    import wntr

    network = wntr.network.WaterNetworkModel(
        str(Path(wntr.__file__).parent / "library" / "networks" / "Net3.inp")
    )
    network.options.time.duration = 24 * 3600
    customers = [node for _, node in network.junctions() if node.base_demand > 0]
    for k, node in enumerate(customers):
        node.demand_timeseries_list[0].base_value *= x[f"demand{7 * k // len(customers)}"]
    for k, (_, pipe) in enumerate(network.pipes()):
        pipe.roughness *= x[f"smoothness{4 * k // network.num_pipes}"]
    for k, (_, tank) in enumerate(network.tanks()):
        tank.init_level = tank.min_level + x[f"tank{k}"] * (tank.max_level - tank.min_level)
    for k, (_, source) in enumerate(network.reservoirs()):
        source.base_head += x[f"head{k}"]
    with tempfile.TemporaryDirectory() as folder:
        results = wntr.sim.EpanetSimulator(network).run_sim(file_prefix=f"{folder}/run")
    return float(results.node["pressure"][[node.name for node in customers]].min().mean())


def _epidemic(x: Values, seed: int) -> float:
    """How many of 300 people in a small world catch an infection, by EoN's SIR."""
    import EoN
    import networkx

    graph = networkx.watts_strogatz_graph(300, 2 * x["contacts"], x["rewired"], seed=seed)
    people = random.Random(seed).sample(range(300), 300)
    immune = people[: round(300 * x["immune"])]
    *_, recovered = EoN.fast_SIR(
        graph,
        x["transmission"],
        x["recovery"],
        initial_infecteds=people[-x["cases"] :],
        initial_recovereds=immune,
        rng=np.random.default_rng(seed),
    )
    return float(recovered[-1] - recovered[0])


def _river(x: Values, seed: int) -> float:
    """The root mean squared error of SPOTPY's HYMOD against the flows that ship with it."""
    setup = _catchment()
    flows = setup.simulation(list(x.values()))
    return float(np.sqrt(np.mean(np.subtract(flows, setup.evaluation()) ** 2)))


@functools.cache
def _catchment() -> Any:
    from spotpy.examples.spot_setup_hymod_python import spot_setup

    return spot_setup()


_QUEUE = space_of(
    hourly=(6, 12),
    triage_servers=(1, 4, "integer"),
    doctor_servers=(3, 8, "integer"),
    scan_servers=(1, 4, "integer"),
    bed_servers=(2, 8, "integer"),
    triage_minutes=(3, 8),
    doctor_minutes=(12, 25),
    scan_minutes=(15, 35),
    bed_minutes=(30, 70),
    cv=(0.4, 1.2),
    sent_home=(0, 0.2),
    scanned=(0.1, 0.35),
    admitted=(0.15, 0.4),
)
_WATER = space_of(
    **{f"demand{k}": (0.6, 1.6) for k in range(7)},
    **{f"smoothness{k}": (0.6, 1.1) for k in range(4)},
    **{f"tank{k}": (0.1, 0.9) for k in range(3)},
    **{f"head{k}": (-5, 5) for k in range(2)},
)
_EPIDEMIC = space_of(
    transmission=(0.05, 1, "log"),
    recovery=(0.3, 1),
    contacts=(2, 5, "integer"),
    rewired=(0.01, 0.5, "log"),
    immune=(0, 0.4),
    cases=(2, 10, "integer"),
)
_RIVER = space_of(
    storage=(1, 500), shape=(0.1, 2), split=(0.1, 0.99), slow=(0.001, 0.1), quick=(0.1, 0.99)
)
SEEN = {
    "queue": Simulator(_queue, _QUEUE, (180, 2), (512, 12), log=True),
    "water": Simulator(_water, _WATER, (240, 1), (512, 1)),
    "epidemic": Simulator(_epidemic, _EPIDEMIC, (120, 3), (512, 24)),
    "river": Simulator(_river, _RIVER, (100, 1), (1024, 1)),
}
