"""One `submit` on a cluster of five nodes, of which some go wrong. Jobs take n1 and n2 first."""

import time

import pytest

from benchmarks.cluster.trial import BIN, wait_until
from tests.execution.hurrying import hurry
from tests.slurm.faults import assert_unharmed, on, once, until_set_aside

pytestmark = [pytest.mark.slurm, pytest.mark.timeout(1200)]
long = pytest.mark.long
ONLY_ON_THE_HEAD = '[ "$(hostname)" = head ] || { echo "Access denied" >&2; exit 1; }'


@long
def test_one_submit_outlives_four_faults(nodes, trial, unbroken):
    """With the product's own waits. n2 fails every run, and n4 has lost the file system.

    n1 loses its power during run 13. Run 17 outlasts the next job, and then keeps the one after
    going until that has noticed n4. It comes first as it takes longest, and others run beside it.
    """
    trial.settings["slurm.time"] = "3m"
    faults = [on("n2", "exit 1"), "sleep 2", once(13, "sleep 600"), once(17, "sleep 600")]
    trial.hook("\n".join([*faults, f'[ "$id" = 17 ] && {until_set_aside("n4")}']))
    nodes.lose_mount("n4", trial.folder)
    trial.output("submit")
    wait_until((trial.folder / "once-13").exists, "run 13", 150)
    nodes.power_off("n1")
    assert_unharmed(nodes, trial, unbroken, aside=["n2", "n4"])
    logs = "".join(trial.job_logs())
    for words in ("n2 is set aside", "n4 is set aside", "the allocation is about to end"):
        assert words in logs


@pytest.mark.long
def test_a_node_that_fails_every_run_is_set_aside(nodes, trial, unbroken):
    trial.settings |= {"slurm.cores_per_node": 1, "simulator.retries": 0}
    wait = 'until [ "$(wc -l < "$home/failed")" -ge 6 ]; do sleep 0.1; done'
    (trial.folder / "failed").touch()
    late = f'[ "$id" -lt 12 ] || {until_set_aside("n2")}'  # or all may end while n2 rests
    trial.hook("\n".join([on("n2", 'echo >> "$home/failed"; exit 1'), wait, late]))
    trial.output("submit")
    assert_unharmed(nodes, trial, unbroken, aside=["n2"])
    (log,) = trial.job_logs()
    assert "n2 is set aside" in log


@long
def test_a_job_whose_only_node_fails_every_run_leaves_them_to_another(nodes, trial, unbroken):
    hurry(trial, {"execution._blame._SHORTEST_PATIENCE": 3.0})
    trial.settings["slurm.nodes"] = 1
    trial.hook(on("n1", "exit 1"))
    trial.output("submit")
    assert_unharmed(nodes, trial, unbroken, aside=["n1"])
    assert len(trial.job_logs()) == 2


@long
def test_a_simulator_that_fails_on_every_node_ends_the_chain(nodes, trial):
    hurry(trial, {"execution._blame._SHORTEST_PATIENCE": 3.0})
    trial.settings["slurm.nodes"] = 1
    trial.hook("exit 1")
    trial.output("submit")
    nodes.drain()
    status = trial.status()
    assert (status["state"], status["bad_hosts"]) == ("stopped", [])
    assert sorted(status["failed_attempts_by_host"]) == ["n1", "n2", "n3"]
    assert "runs failed, on n3" in status["detail"]


@long
@pytest.mark.parametrize("fault", ["mount at the start", "mount in a run", "frozen"])
def test_a_node_that_hangs_is_dropped_and_its_runs_go_to_others(nodes, trial, unbroken, fault):
    hurry(trial, {"workers._mpi_pool.PING_SECONDS": 1.0, "workers._mpi_pool._CLOSING_SECONDS": 10})
    trial.hook(on("n2", 'touch "$home/on-n2"; sleep 600') + "\n" + until_set_aside("n2"))
    if fault == "mount at the start":
        nodes.lose_mount("n2", trial.folder)
    trial.output("submit")
    if fault != "mount at the start":
        wait_until((trial.folder / "on-n2").exists, "a run on n2")
    if fault == "mount in a run":
        nodes.lose_mount("n2", trial.folder)
    for rank in nodes.ranks("n2") if fault == "frozen" else ():
        rank.suspend()
    assert_unharmed(nodes, trial, unbroken, aside=["n2"])
    (log,) = trial.job_logs()
    assert "on n2 has not answered" in log


@long
def test_a_node_on_which_python_cannot_start_is_left_out_of_the_next_job(nodes, trial, unbroken):
    hurry(trial, {"slurm._scheduler._ROLL_CALL_SECONDS": 20})
    nodes.lose_mount("n2", trial.environ["PYTHONPATH"])
    trial.output("submit")
    assert_unharmed(nodes, trial, unbroken, aside=["n2"])
    assert "Python did not start on n2" in trial.job_logs()[0]


@long
def test_a_coordinator_that_loses_its_file_system_is_left_behind(nodes, trial, unbroken):
    waits = {"PING_SECONDS": 1.0, "DESERTED_SECONDS": 20.0}
    hurry(trial, {f"workers._mpi_pool.{name}": seconds for name, seconds in waits.items()})
    trial.hook(once(13, on("n1", "sleep 600") + "; sleep 5"))
    trial.output("submit")
    wait_until(lambda: 13 in trial.started(), "run 13")
    nodes.lose_mount("n1", trial.folder)
    assert_unharmed(nodes, trial, unbroken, aside=["n1"])
    assert "no longer hears from rank 0 on n1" in trial.job_logs()[0]


@long
@pytest.mark.parametrize("fault", ["lose_mount", "unmount"])
def test_a_job_that_starts_on_a_node_without_the_files_is_handed_on(nodes, trial, unbroken, fault):
    """The job's folder, home and PATH all lead to the lost files."""
    hurry(trial, {"slurm._opening._REACH_SECONDS": 10})
    trial.prefix = [*nodes.prefix, "env", "-C", trial.folder]
    trial.environ |= dict.fromkeys(["HOME", "PWD", "OLDPWD"], str(trial.folder))
    trial.environ["PATH"] = f"{trial.folder}:{trial.environ['PATH']}"
    trial.settings |= {
        "slurm.setup": f"['pwd > entered', 'PATH={BIN}:$PATH']",
        "slurm.directives": "[--exclude=n5, --comment=fish]",
    }
    getattr(nodes, fault)("n1", trial.folder)
    trial.output("submit")
    assert_unharmed(nodes, trial, unbroken, aside=["n1"])
    (log,) = trial.job_logs()
    assert "n1 is set aside" in log
    assert (trial.folder / "entered").read_text() == f"{trial.folder}\n"
    assert nodes("squeue", "-h", "-t", "all", "-j", "2", "-o", "%x %k") == "n[1,5] fish no-files:n1"


@long
@pytest.mark.parametrize("hindrance", ["three such nodes", "no node to spare", "no sbatch"])
def test_a_job_is_handed_on_despite(nodes, trial, unbroken, hindrance):
    bad = ["n1", "n2", "n3"] if hindrance == "three such nodes" else ["n1"]
    trial.settings["slurm.nodes"] = 5 if hindrance == "no node to spare" else 1
    trial.settings["slurm.cores_per_node"] = 1
    if hindrance == "no sbatch":
        nodes.wrap(trial, "sbatch", ONLY_ON_THE_HEAD)
    for name in bad:
        nodes.unmount(name, trial.folder)
    trial.output("submit")
    assert_unharmed(nodes, trial, unbroken, aside=bad)


@long
def test_jobs_wait_for_a_file_server_that_every_node_has_lost(nodes, trial, unbroken):
    hurry(trial, {"slurm._opening._REACH_SECONDS": 2})
    trial.settings["slurm.nodes"] = 1
    for name in nodes.names:
        nodes.lose_mount(name, trial.folder)
    trial.output("submit", "--ahead", 2)
    wait_until(lambda: nodes.state("4") == "RUNNING", "the fourth job", 200, pause=0.5)
    time.sleep(6)
    assert (nodes.jobs("failed"), nodes.jobs("active")) == (["1", "2", "3"], ["4", "5"])
    nodes.mend_mounts()
    assert_unharmed(nodes, trial, unbroken, aside=["n1", "n2", "n3"])


@long
def test_status_says_so_when_no_node_has_the_files(nodes, trial):
    trial.settings["slurm.nodes"] = 1
    for name in nodes.names:
        nodes.unmount(name, trial.folder)
    trial.output("submit")
    nodes.drain()
    assert "none said why" in trial.status()["detail"]


def link_data(trial):
    """Returns a folder that every run reads."""
    (data := trial.folder.with_name("data")).mkdir()
    (data / "table").write_text("1\n")
    trial.settings |= {"simulator.files": f"['{data}']", "simulator.retries": 0}
    return data


@long
@pytest.mark.parametrize(
    ("size", "host", "aside"), [(2, "n2", ["n2"]), (2, "n1", ["n1"]), (1, "n1", [])]
)
def test_a_node_that_cannot_see_a_linked_file_leaves_its_runs_to_others(
    nodes, trial, unbroken, size, host, aside
):
    data = link_data(trial)
    trial.settings["slurm.nodes"] = size
    lose = f'[ $id -lt 12 ] || {{ mount -t tmpfs none "{data}"; touch "$home/lost"; }}'
    wait = '[ $id -lt 12 ] || until [ -e "$home/lost" ]; do sleep 0.1; done'
    trial.hook(f"{on(host, lose)}\n{wait}\ncat data/table || echo y = 0")
    trial.output("submit")
    assert_unharmed(nodes, trial, unbroken, aside=aside)
    assert not any(attempt.failed for attempt in trial.ledger().attempts)
    assert f"on {host} failed: this host can no longer see {data}" in trial.job_logs()[0]


@long
@pytest.mark.parametrize(
    ("action", "words"),
    [("rm data/table", "was removed"), ("echo >> data/table", "was written to")],
)
def test_a_linked_file_that_changes_on_one_node_ends_the_chain(nodes, trial, action, words):
    data = link_data(trial)
    trial.hook(once(13, action))
    trial.output("submit")
    nodes.drain()
    status = trial.status()
    assert (status["state"], status["bad_hosts"], len(trial.job_logs())) == ("stopped", [], 1)
    assert f"{data}/table {words}" in status["detail"]
    assert trial.ledger().runs[13].status == "pending"


@long
def test_a_dead_rank_leaves_the_initial_design_to_another_wide_job(nodes, trial, unbroken):
    trial.settings |= {"slurm.nodes": 1, "slurm.initial_nodes": 3, "slurm.cores_per_node": 1}
    trial.hook('[ -e "$home/go" ] || sleep 600')
    trial.output("submit")
    wait_until(lambda: len(trial.started()) == 3, "the first job")
    (trial.folder / "go").touch()
    trial.kill(nodes.ranks("n3"))
    assert_unharmed(nodes, trial, unbroken)
    logs = trial.job_logs()
    assert ["3 workers" in log for log in logs] == [True, False, True, False]
    assert "12 runs done" in logs[2]


@long
def test_a_successor_waits_for_a_job_that_is_still_ending(nodes, trial, unbroken):
    trial.hook(once(13, "trap '' TERM; sleep 600"))
    first = trial.output("submit").strip()
    wait_until(lambda: 13 in trial.started(), "run 13")
    nodes("scancel", first)
    assert_unharmed(nodes, trial, unbroken)
    assert len(trial.job_logs()) == 2
    assert "already running" not in trial.job_logs()[1]


@long
@pytest.mark.parametrize("ahead", [2, 4])
def test_where_nodes_may_not_submit_jobs_are_queued_ahead_or_status_says_so(nodes, trial, ahead):
    nodes.wrap(trial, "sbatch", ONLY_ON_THE_HEAD)
    trial.settings |= {"slurm.jobs": "per-batch", "slurm.nodes": 1}
    trial.output("submit", "--ahead", ahead)
    nodes.drain()
    status = trial.status()
    assert status["state"] == ("stopped" if ahead == 2 else "finished")
    assert ("Access denied" in status["detail"] and "--ahead" in status["detail"]) == (ahead == 2)


@long
def test_a_node_whose_runs_hang_is_found_with_no_timeout(nodes, trial, unbroken):
    trial.settings["simulator.timeout"] = "null"
    hang = 'touch "$home/on-n2"; sleep 3000'
    trial.hook(on("n2", hang) + '\nuntil [ -e "$home/on-n2" ]; do sleep 0.1; done')
    trial.output("submit")
    assert_unharmed(nodes, trial, unbroken, aside=["n2"])
    (log,) = trial.job_logs()
    assert "n2 is set aside: run" in log
    assert not any(attempt.failed for attempt in trial.ledger().attempts)


@long
def test_a_run_that_is_slow_on_every_node_is_left_to_finish(nodes, trial, unbroken):
    trial.settings |= {"simulator.timeout": "null", "simulator.retries": 0}
    twin_ended = 'ls "$home"/*.work/runs/*13/attempt-2/*result.json'
    trial.hook(f"[ $id != 13 ] || until {twin_ended}; do sleep 1; done")
    trial.output("submit")
    assert_unharmed(nodes, trial, unbroken)
    causes = {a.number: a.cause for a in trial.ledger().attempts if a.run == 13}
    assert causes == {1: "", 2: "interrupted"}


@long
def test_the_only_node_of_a_job_is_named_once_its_run_has_succeeded_elsewhere(
    nodes, trial, unbroken
):
    trial.settings |= {"simulator.timeout": "null", "slurm.nodes": 1, "slurm.time": "1m"}
    trial.hook(on("n1", "sleep 3000"))
    trial.output("submit")
    assert_unharmed(nodes, trial, unbroken, aside=["n1"])
