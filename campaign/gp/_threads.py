"""Holds BLAS to one thread, since more would make results depend on the launcher.

The libraries are looked up once, on import. In threadpoolctl 3.5, looking them up while another
thread loads an extension module freezes the whole process, and async mode does both at once.
"""

from contextlib import AbstractContextManager

import scipy.linalg  # noqa: F401  It loads NumPy's BLAS and its own, so that both are found.
from threadpoolctl import ThreadpoolController

_LIBRARIES = ThreadpoolController()


def one_thread() -> AbstractContextManager[object]:
    limit: AbstractContextManager[object] = _LIBRARIES.limit(limits=1)
    return limit
