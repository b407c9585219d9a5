"""`campaign.run` in a real Jupyter kernel."""

import os
import sys

import pytest
from jupyter_client.manager import KernelManager

from benchmarks.cluster.trial import wait_until
from campaign.store import read_store
from tests.support import ROOT

CELL = """
import os, time
import numpy as np
import campaign

HERE, SLOPE = os.getcwd(), 2

def growth(x, seed):
    with open(f"{HERE}/started", "a") as file:
        print(seed, file=file)
    while len(open(f"{HERE}/started").readlines()) > 3 and not os.path.exists(f"{HERE}/go"):
        time.sleep(0.05)
    return SLOPE * x + np.random.default_rng(seed).normal(0, 0.1)

config = {
    "parameters": {"x": {"range": (0, 1)}},
    "simulator": {"function": growth, "retries": 0},
    "design": {"initial": {"sites": 4, "replicates": 2}, "batch_size": 2, "batches": 1},
}
"""
RUN = "campaign.run(config, workers=1)"


class Notebook:
    def __init__(self, folder):
        self.manager = KernelManager(transport="ipc", ip=str(folder / "k"))
        self.manager.kernel_spec.argv[0] = sys.executable
        env = os.environ | {"PYTHONPATH": str(ROOT), "IPYTHONDIR": str(folder / "ipython")}
        self.manager.start_kernel(cwd=folder, env=env)
        self.client = self.manager.client()
        self.client.start_channels()
        self.client.wait_for_ready(120)

    def outputs(self, request):
        """The contents of each kind of message, until the cell has ended."""
        found = {}
        while True:
            message = self.client.get_iopub_msg(timeout=200)
            if message["parent_header"].get("msg_id") == request:
                found.setdefault(message["msg_type"], []).append(message["content"])
                if message["content"].get("execution_state") == "idle":
                    return found

    def send(self, code):
        return self.client.execute(code, stop_on_error=False)

    def run(self, code):
        return self.outputs(self.send(code))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.stop_channels()
        self.manager.shutdown_kernel(now=True)


@pytest.mark.long
def test_a_notebook_shows_a_bar_and_resumes_after_an_interrupt_and_a_restart(tmp_path_factory):
    folder = tmp_path_factory.mktemp("n")  # a socket's path must be short
    (started := folder / "started").touch()
    with Notebook(folder) as notebook:
        assert "error" not in notebook.run(CELL)
        request = notebook.send(RUN)
        wait_until(lambda: len(started.read_text().split()) == 4, "the fourth run")
        notebook.manager.interrupt_kernel()
        shown = notebook.outputs(request)
        assert shown["error"][0]["ename"] == "KeyboardInterrupt"
        assert shown["update_display_data"][-1]["data"]["text/plain"] == "growth: 3 of 10 runs"
        assert len(read_store(folder / "growth.h5").with_status("done")) == 3
        (folder / "go").touch()
        notebook.run(CELL)
        shown = notebook.run("campaign.run(config, workers=1, batches=0)")
        assert "8 runs done" in shown["execute_result"][0]["data"]["text/plain"]
    with Notebook(folder) as notebook:
        shown = notebook.run(CELL + RUN)
        assert "10 runs done" in shown["execute_result"][0]["data"]["text/plain"]
        assert len(shown["display_data"]) == 1
        assert 'value="10" max="10"' in shown["update_display_data"][-1]["data"]["text/html"]
        assert {stream["name"] for stream in shown["stream"]} == {"stdout"}
        (refusal,) = notebook.run(f"SLOPE = 3\n{RUN}")["error"]
        assert 'variable SLOPE: was "2", is now "3"' in refusal["evalue"]
    assert len(started.read_text().split()) == 11  # only the interrupted run began twice
