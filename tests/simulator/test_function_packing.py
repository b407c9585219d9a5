import os
import pickle
import random
import subprocess
import sys

import numpy as np
import pytest

from campaign.simulator import pack_function

CELL = """
import dataclasses, enum, functools, typing
import numpy as np
from math import exp

RATE = 2
TABLE = np.arange(3.0)
WORDS = {"sand", "clay", "loam"}
real = "shares its name with an attribute"

class Soil(enum.Enum):
    WET = 1

class Pair(typing.NamedTuple):
    a: float

@dataclasses.dataclass(slots=True)
class Field:
    size: float = 1.5

    @property
    def area(self):
        return self.size ** 2

@functools.cache
def steps(n):
    return 1 if n < 1 else n + steps(n - 1)

def outer(shift):
    def model(x, seed, power=1):
        parts = [TABLE[k] for k in range(2)], Field().area, Pair(1).a, Soil.WET.value, steps(3)
        return sum(parts[0]) + sum(parts[1:]) + RATE * x.real**power + shift + len(WORDS) + exp(0)
    return model

function = functools.partial(outer(10), power=2)
"""


def packed(cell, file="cell"):
    scope = {"__name__": "__main__"}
    exec(compile(cell, file, "exec"), scope)
    return pack_function(scope["function"])


def test_running_a_cell_again_elsewhere_changes_no_fingerprint():
    name, first = packed(CELL)
    again = "\n\n# a note\n" + CELL.replace('"shares its', '"has its') + "unused = 1"
    assert (name, first.fingerprint) == ("__main__:model", packed(again, "other")[1].fingerprint)
    assert first.fingerprint["variable RATE"] == "2"
    assert pickle.loads(first.pickled)(3, seed=1) == 44.25


def test_another_interpreter_gives_the_same_fingerprint():
    program = f"{CELL}\nfrom campaign.simulator import pack_function as pack\n"
    program += "print(pack(function)[1].fingerprint['function'])"
    said = {
        subprocess.check_output(
            [sys.executable, "-c", program], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    }
    assert len(said) == 1


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("RATE = 2", "RATE = 3"),
        ("RATE = 2", "RATE = 2.0"),
        ("arange(3.0)", "arange(1.0, 4.0)"),
        ('"loam"', '"peat"'),
        ("WET = 1", "WET = 2"),
        ("= 1.5", "= 2.5"),
        ("size ** 2", "size * 2"),
        ("n + steps", "n * steps"),
        ("range(2)", "range(3)"),
        ("outer(10)", "outer(11)"),
        ("power=2", "power=3"),
        ("import exp", "import cos as exp"),
    ],
)
def test_a_change_to_anything_that_the_function_uses_is_noticed(old, new):
    before, after = (packed(cell)[1].fingerprint for cell in (CELL, CELL.replace(old, new)))
    assert before["function"] != after["function"]


def test_the_global_generators_are_not_copied_so_a_runs_seed_reaches_them(caplog):
    cell = "from random import random, gauss\nfrom numpy.random import normal\nimport scipy.stats\n"
    cell += "prior = scipy.stats.norm()\n"
    cell += "function = lambda: (random(), gauss(0, 1), normal(), prior.rvs())"
    first = packed(cell)[1]
    function, draws = pickle.loads(first.pickled), []
    for seed in (1, 1, 2):
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        draws.append(function())
    assert draws[0] == draws[1]
    assert not set(draws[0]) & set(draws[2])
    assert packed(cell)[1].fingerprint == first.fingerprint
    assert not caplog.text


def test_a_generator_made_outside_the_function_gets_a_warning(caplog):
    packed("import numpy as np\nrng = np.random.default_rng(1)\nfunction = lambda: rng.normal()")
    assert "every worker will draw the same numbers" in caplog.text


@pytest.mark.parametrize("use", ["fish_model.grow(x)", "grow(x)"])
def test_the_fingerprint_follows_the_users_own_module(tmp_path, monkeypatch, use):
    monkeypatch.syspath_prepend(tmp_path)
    cell = f"import fish_model\nfrom fish_model import grow\nfunction = lambda x, seed: {use}"
    found = []
    for body in ("x", "2 * x"):
        (tmp_path / "fish_model.py").write_text(f"def grow(x): return {body}")
        found.append(packed(cell)[1].fingerprint["module fish_model"])
    del sys.modules["fish_model"]
    assert found[0] != found[1]
