import os
import random
import resource
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from campaign.simulator import end_strays, open_simulator
from campaign.simulator._process_tree import MARKER

# Children that stay in the group, start a group, lose their parent, and drop the environment.
BROOD = "trap '' TERM; sleep 97 & timeout 97 sleep 97 & (setsid sleep 97 &); env -i sleep 97 &"
WORKER = """
import os, sys, threading
from pathlib import Path
from campaign.config import load_settings
from campaign.simulator import open_simulator
simulator = open_simulator(load_settings(Path("c.yaml")))
for line in sys.stdin:
    folder = Path(line.strip())
    folder.mkdir()
    if not os.fork():
        print(os.getpid(), flush=True)
        simulator.run({"x": 0.5}, seed=1, run_id=0, folder=folder, timeout=None,
                      cancelled=threading.Event())
        os._exit(0)
    os.wait()
    print("ended", flush=True)
"""


def living(root):
    """The processes whose working folder is under `root`, found without the product's help."""
    found = []
    for entry in Path("/proc").glob("[0-9]*"):
        try:
            if (entry / "cwd").readlink().is_relative_to(root):
                found.append(int(entry.name))
        except OSError:
            continue
    return found


def soon(condition):
    """Asks no more once it holds: a count of processes can dip while they are starting."""
    deadline = time.monotonic() + 20
    while not (held := condition()) and time.monotonic() < deadline:
        time.sleep(0.01)
    return held


@pytest.fixture
def kill_a_worker(tmp_path):
    """Starts a worker on c.yaml, and sends it alone SIGKILL after `wait(folder)`."""
    (tmp_path / "runs").mkdir()
    parents = []

    def kill_a_worker(wait):
        if not parents:
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            parents.append(subprocess.Popen([sys.executable, "-c", WORKER], cwd=tmp_path, **pipes))
        folder = tmp_path / "runs" / os.urandom(4).hex()
        print(folder, file=parents[0].stdin, flush=True)
        worker = int(parents[0].stdout.readline())
        try:
            wait(folder)
        finally:
            os.kill(worker, signal.SIGKILL)
        assert parents[0].stdout.readline() == "ended\n"

    yield kill_a_worker
    parents[0].communicate()
    end_strays(tmp_path)


@pytest.mark.parametrize(
    ("script", "cause", "status", "message"),
    [
        ("echo y=1; exit 3", "exit", 3, "status 3"),
        ("echo y=1; kill -SEGV $$", "signal", -11, "SIGSEGV"),
        ("echo FATAL: no grid; exit 1", "exit", 1, "says: FATAL: no grid"),
        ("echo FATAL; echo y=1", "failure-pattern", 0, "FATAL"),
        ("exit 127", "exit", 127, "status 127"),
        ("mkfifo stdout.new; mv stdout.new stdout.log", "no-output", 0, "not written"),
        ("LC_ALL=C cat /dev/zero >/dev/full", "exit", 1, "No space left"),
        ("ulimit -f 1; exec cat /dev/zero >big", "signal", -signal.SIGXFSZ, "SIGXFSZ"),
    ],
)
def test_causes(attempt, script, cause, status, message):
    outcome = attempt(sh=script, failure="FATAL")
    assert (outcome.cause, outcome.exit_status, outcome.outputs) == (cause, status, {})
    assert message in outcome.message


@pytest.mark.parametrize("program", ["no-such-program", "./missing", "./plain", "./foreign"])
def test_a_program_that_cannot_start(attempt, program):
    outcome = attempt(command=[program], beside={"plain": "text", "foreign": "#!/no/such\n"})
    assert outcome.cause == "launch"
    assert program.removeprefix("./") in outcome.message


def test_a_silent_failure_on_a_disk_with_no_room(configure, run):
    simulator = open_simulator(configure(sh="exit 1"))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        outcome = run(simulator)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert outcome.cause == "disk-full"


def test_the_log_tail_is_short_and_printable(attempt):
    tail = attempt(sh=r"seq 100000; printf '\033[31mred\0\351 end' >&2; exit 1").log_tail
    assert tail.endswith("99999\n100000\nred\ufffd end")
    assert len(tail) < 4100


def test_the_surroundings(attempt, tmp_path, monkeypatch):
    for name in (
        "OMPI_COMM_WORLD_RANK",
        "PMI_FD",
        "PMIX_RANK",
        "HYDI_X",
        "MPI_LOCALNRANKS",
        "KEPT",
    ):
        monkeypatch.setenv(name, "leaked")
    monkeypatch.setenv("BASH_FUNC_module%%", "() { echo y=1\n}")
    for name in ("OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    script = (
        "module; env | grep leaked; echo $OMP_NUM_THREADS $MKL_NUM_THREADS; cat; ls /proc/$$/fd; "
        "read -a stat </proc/$$/stat; test ${stat[5]} = $$"
    )
    with open(os.devnull) as inheritable:
        os.set_inheritable(inheritable.fileno(), True)
        assert attempt(command=["bash", "-c", script]).outputs == {"y": 1}
    assert (tmp_path / "runs/0/stdout.log").read_text() == "y=1\nKEPT=leaked\n1 1\n0\n1\n2\n"
    assert attempt(sh="echo y=$MKL_NUM_THREADS", env={"OMP_NUM_THREADS": 4}).outputs == {"y": 4}


def test_a_timeout_ends_the_whole_tree(attempt, tmp_path):
    assert attempt(sh=f"{BROOD} echo y=1; wait", timeout=0.3).cause == "timeout"
    assert not living(tmp_path / "runs")


def test_children_end_with_a_run_that_succeeds(attempt, tmp_path):
    assert attempt(sh=f"{BROOD} echo y=1").outputs == {"y": 1}
    assert not living(tmp_path / "runs")


def test_a_cancelled_run_is_interrupted_even_if_it_exits_well(attempt):
    cancelled = threading.Event()
    threading.Timer(0.2, cancelled.set).start()
    outcome = attempt(sh="trap 'echo y=1; exit 0' TERM; sleep 97 & wait", cancelled=cancelled)
    assert (outcome.cause, outcome.outputs) == ("interrupted", {})


def test_threads_leave_each_others_runs_alone_and_leak_nothing(configure, run):
    settings = configure(sh="sleep 0.0{{ seed % 3 }}; echo y={{ seed }}")
    before, outputs = len(os.listdir("/proc/self/fd")), {}

    def work(first):
        with open_simulator(settings) as simulator:
            for seed in range(first, first + 10):
                outputs[seed] = run(simulator, seed=seed).outputs

    threads = [threading.Thread(target=work, args=[first]) for first in range(0, 80, 10)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert outputs == {seed: {"y": seed} for seed in range(80)}
    assert len(os.listdir("/proc/self/fd")) <= before


def test_nothing_outlives_a_worker_killed_at_any_moment(configure, kill_a_worker, tmp_path):
    configure(sh="trap '' TERM HUP IO; sleep 97 & sleep 97")
    delays = random.Random(1)
    for _ in range(60):
        kill_a_worker(lambda _: time.sleep(delays.uniform(0, 0.015)))
    assert soon(lambda: not living(tmp_path / "runs"))


@pytest.mark.parametrize("kind", ["command", "function"])
def test_children_that_left_the_group_die_with_the_worker(configure, kill_a_worker, tmp_path, kind):
    model = f"import os\ndef f(x, seed): os.system({BROOD + 'wait'!r})"
    keys = {"sh": f"{BROOD} wait"} if kind == "command" else {"function": "model:f"}
    configure(beside={"model.py": model}, **keys)

    def until_all_have_been_seen(folder):
        assert soon(lambda: len(living(folder)) >= 6)
        time.sleep(1.5)

    kill_a_worker(until_all_have_been_seen)
    assert soon(lambda: not living(tmp_path / "runs"))


def test_strays_are_ended_under_one_root_only(tmp_path):
    ours, theirs = (
        subprocess.Popen(["sleep", "97"], env={**os.environ, MARKER: str(tmp_path / root / "1")})
        for root in ("runs", "runs-of-another")
    )
    try:
        assert end_strays(tmp_path / "runs") == 1
        assert (ours.wait(20), theirs.poll()) == (-signal.SIGKILL, None)
    finally:
        for process in (ours, theirs):
            process.kill()
            process.wait()
