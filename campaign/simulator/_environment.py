"""The environment that a simulator runs in."""

import os
from collections.abc import Mapping

# A child that inherits these may try to join the campaign's own MPI job.
_MPI_PREFIXES = (
    "OMPI_",
    "ORTE_",
    "PRTE_",
    "PMI_",
    "PMIX_",
    "HYDI_",
    "MPI_LOCAL",
    "MV2_COMM_WORLD_",
    "PALS_",
)
_THREAD_COUNTS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def child_environment(configured: Mapping[str, str]) -> dict[str, str]:
    """This process's, less the launcher's traces, with one thread unless more are asked for."""
    inherited = {
        name: value for name, value in os.environ.items() if not name.startswith(_MPI_PREFIXES)
    }
    environment = inherited | dict(configured)
    threads = environment.get("OMP_NUM_THREADS", "").partition(",")[0] or "1"
    return dict.fromkeys(_THREAD_COUNTS, threads) | environment
