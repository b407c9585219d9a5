"""The algebra of Gaussian processes. Arrays in, arrays out.

A `Posterior` is one process given its observations, whatever its kernel. `estimate` fits the two
processes of a HetGP, and a `Probit` is the process behind a chance. A `Criterion` says how much
further runs would teach some processes.
"""

from campaign.gp._covariance_integrals import Quadrature
from campaign.gp._covariances import Likelihood, Product, Radial
from campaign.gp._criterion import Criterion, Screen, View
from campaign.gp._estimation import Estimate, estimate
from campaign.gp._fisher_scoring import NOISE_KERNEL, score, smooth_log_noise
from campaign.gp._gaussian_process import JITTER, GaussianProcess, Observations
from campaign.gp._hamiltonian import hamiltonian_chain
from campaign.gp._imspe import Gains
from campaign.gp._kernels import KERNELS, Kernel
from campaign.gp._kriging import Kriging, Surface, chunks
from campaign.gp._posterior import Posterior
from campaign.gp._priors import NOISE_PRIOR
from campaign.gp._probit import Chance, Probit
from campaign.gp._sites import (
    MAX_SITES,
    Sites,
    check_capacity,
    check_points,
    cube_sample,
    group_sites,
    site_numbers,
    site_volumes,
)
from campaign.gp._threads import one_thread

__all__ = [
    "JITTER",
    "KERNELS",
    "MAX_SITES",
    "NOISE_KERNEL",
    "NOISE_PRIOR",
    "Chance",
    "Criterion",
    "Estimate",
    "Gains",
    "GaussianProcess",
    "Kernel",
    "Kriging",
    "Likelihood",
    "Observations",
    "Posterior",
    "Probit",
    "Product",
    "Quadrature",
    "Radial",
    "Screen",
    "Sites",
    "Surface",
    "View",
    "check_capacity",
    "check_points",
    "chunks",
    "cube_sample",
    "estimate",
    "group_sites",
    "hamiltonian_chain",
    "one_thread",
    "score",
    "site_numbers",
    "site_volumes",
    "smooth_log_noise",
]
