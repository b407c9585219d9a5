"""Apart from the tests, so that a worker which imports it does not load pytest and SciPy."""

import numpy as np

T = np.arange(12.0)


def simulate(a, b, seed, kind="flat", fails=False, ends=False, noise=0.02):
    if fails and a + b > 1.3:
        raise ArithmeticError("unstable")
    n = 1 + a * T + 3 * b * np.cos(T) + 2 * (kind == "high")
    n = n + np.random.default_rng(seed).normal(0, noise, len(T))
    return {"n": n[: 5 if ends and a < 0.25 else None]}
