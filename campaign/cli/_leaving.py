"""How the command's process ends. Nothing below `main` may end it, since tests call that part."""

import gc
import os
import sys
import time
from typing import NoReturn

from campaign.common import detect_launch, own_threads

OWN_PROCESS = "own process"
"""The context's object when `main` runs a command."""
_ENDING_SECONDS = 0.1  # for a thread that has been told to end
_LEAVING_SECONDS = 2.0  # ample for a rank that has finalised MPI to exit


def leave(status: int) -> NoReturn:
    """Exits without waiting for a fit in the background, or unloading BLAS from under it.

    MPICH's launcher takes such an exit for a crash: it kills other ranks and reports their status.
    """
    until = time.monotonic() + (_LEAVING_SECONDS if detect_launch().parallel else _ENDING_SECONDS)
    while own_threads() and time.monotonic() < until:
        time.sleep(0.01)
    if own_threads():
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)
    gc.freeze()  # or Python spends a tenth of a second collecting SciPy as it ends
    sys.exit(status)
