import subprocess
import sys

from threadpoolctl import threadpool_info

from campaign.gp import one_thread

IMPORTING_MEANWHILE = """
import os, sys, threading
from campaign.gp import one_thread

def limit_for_ever():
    while True:
        with one_thread():
            pass

threading.Thread(target=limit_for_ever, daemon=True).start()
sys.setswitchinterval(1e-4)
import h5py, scipy.stats
os._exit(0)
"""


def test_every_blas_library_is_held_to_one_thread():
    with one_thread():
        assert {lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"} == {1}


def test_limiting_threads_does_not_freeze_an_import_in_another_thread():
    assert subprocess.run([sys.executable, "-c", IMPORTING_MEANWHILE], timeout=120).returncode == 0
