import random


def simulate(x, depth, soil, seed):
    rng = random.Random(seed)
    peak = {"sand": 1.0, "clay": 1.6, "loam": 1.2}[soil] - 3 * (x - 0.6) ** 2 + 0.05 * depth
    flow = [peak * step + rng.gauss(0, 0.05) for step in range(4)]
    return {"y": 2.0 ** rng.gauss(peak, 0.05), "z": rng.gauss(x, 0.02), "flow": flow}
