"""Test problems on the unit cube. Take one from `PROBLEMS` by name, or a `suite` of them by tags.

To add one, write its mean in `_functions` and give it a row in `_registry`, with a kind of noise
from `_noise`. The two in `_public_data` are made from a folder of data, so they are functions and
not rows. `DIALLED` has those with a fidelity.
"""

from benchmarks.problems._dials import DIALLED, Dialled
from benchmarks.problems._functions import ishigami, sobol_g
from benchmarks.problems._problem import Data, Function, Problem, Truth
from benchmarks.problems._public_data import assemble_to_order, load_ato, ocean
from benchmarks.problems._registry import PROBLEMS, suite

__all__ = [
    "DIALLED",
    "PROBLEMS",
    "Data",
    "Dialled",
    "Function",
    "Problem",
    "Truth",
    "assemble_to_order",
    "ishigami",
    "load_ato",
    "ocean",
    "sobol_g",
    "suite",
]
