"""Estimates the hyperparameters and the noise."""

from dataclasses import dataclass

import numpy as np

from campaign._arrays import Floats
from campaign.surrogate._kernels import Kernel
from campaign.surrogate._kriging import Kriging, Surface
from campaign.surrogate._sites import Sites


@dataclass(frozen=True)
class Estimate:
    theta: Floats
    scale: float
    log_noise: Surface


def estimate(data: Sites, kernel: Kernel) -> Estimate:
    X, a, d = data.X, data.replicates, data.X.shape[1]
    p = np.append(np.full(d, np.log(0.3 * d**0.5)), 0.0)
    centre, eta = p.copy(), np.full(len(X), np.log(0.1))
    theta_noise = kernel.theta(np.exp(p[:d]))
    C_noise = kernel.triangle(X, theta_noise)
    for _ in range(15):
        theta, scale, v = kernel.theta(np.exp(p[:d])), float(np.exp(p[d])), np.exp(eta)
        gp = Kriging(kernel.triangle(X, theta), data.means, scale, (v / scale + 1e-8) / a)
        g, H = gp.derivatives(kernel, X, theta)
        step = np.linalg.solve(H[:-1, :-1] + np.eye(d + 1) / 2, g[:-1] - (p - centre) / 2)
        p = p + step / max(1, np.abs(step).max())
        t = gp.precision * gp.nugget
        score = ((data.ss + a * (gp.weights * gp.nugget) ** 2) / v - (a - 1) - t) / 2
        h = (a - 1 + t**2) / 2 + 1e-6
        noise = Kriging(C_noise, np.maximum(eta + np.clip(score / h, -3, 3), -14), 2.0, 0.5 / h)
        eta = noise.smooth
    return Estimate(theta, scale, Surface(kernel, X, theta_noise, noise.constant, noise.weights))
