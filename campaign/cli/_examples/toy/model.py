"""A toy simulator: a hill, with noise that grows towards one corner."""

import math
import random


def simulate(x1: float, x2: float, seed: int) -> float:
    """Gets every parameter and the seed. To give several outputs, return a dictionary."""
    hill = math.exp(-10 * ((x1 - 0.4) ** 2 + (x2 - 0.3) ** 2))
    return random.Random(seed).gauss(hill, 0.02 + 0.3 * (x1 * x2) ** 2)
