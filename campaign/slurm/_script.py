"""Job scripts."""

import hashlib
import math
import os
import re
import sys
from collections.abc import Sequence

from campaign.common import InputError, find_mpirun, open_mpi_variables
from campaign.config import Settings
from campaign.slurm._opening import opening_directives, opening_lines
from campaign.slurm._quoting import directive_value, shell_words
from campaign.state import run_cores, workers_per_node
from campaign.store import Layout

CHAIN_ENDED = 3
"""The status with which `chain` tells its job that there is nothing to run."""
_WARNING_SECONDS = 120
"""USR1 comes this long before the limit, in case the clock cannot be read."""


def job_name(layout: Layout) -> str:
    """The name that a campaign's jobs share with no other campaign's."""
    digest = hashlib.sha256(os.fsencode(layout.store)).hexdigest()[:6]
    return f"{re.sub(r'[^A-Za-z0-9_.]+', '-', layout.store.stem).strip('-')[:40]}-{digest}"


def job_script(settings: Settings) -> str:
    """One job, for plain `sbatch`. Submitting it again continues the campaign."""
    run = ["run", str(settings.source.absolute())]
    name = f"--job-name={job_name(Layout.of(settings.store))}-single"
    slurm = settings.slurm
    shell = "#!/bin/bash -l" if slurm.setup else "#!/bin/bash"  # `module` needs a login shell
    return _join(
        [shell, *_header(settings, slurm.nodes, [name])], slurm.setup, _launch(settings, run)
    )


def chain_script(settings: Settings, overrides: Sequence[str], *, initial: bool) -> str:
    """A job of `submit`'s chain; with `initial`, the one that runs the initial design alone."""
    slurm, layout = settings.slurm, Layout.of(settings.store)
    if slurm.time is None:
        raise InputError(f"{settings.where('slurm')}: `submit` needs slurm.time, such as 14h")
    target = [str(settings.source.absolute()), "--store", str(layout.store)]
    target += [word for override in overrides for word in ("--set", override)]
    batches = "0" if initial else "1" if slurm.jobs == "per-batch" else None
    directives = [f"--job-name={job_name(layout)}", "--no-requeue", *opening_directives(settings)]
    # `module` needs a login shell, whose profile may lie on the file system that is lost.
    setup = slurm.setup and ['shopt -q login_shell || exec /bin/bash -l "$0"', *slurm.setup]
    link = [
        "# Queue the next jobs now: this one may be killed without warning.",
        f"{_command(['chain', *target])} || exit $(($? == {CHAIN_ENDED} ? 0 : $?))",
    ]
    nodes = (slurm.initial_nodes if initial else None) or slurm.nodes
    run = ["run", *target, *(["--batches", batches] if batches else [])]
    header = ["#!/bin/bash", *_header(settings, nodes, directives)]
    return _join(header, opening_lines(settings), setup, link, _launch(settings, run))


def _join(*blocks: Sequence[str]) -> str:
    return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"


def _header(settings: Settings, nodes: int, directives: list[str]) -> list[str]:
    slurm = settings.slurm
    optional = {
        "time": slurm.time and _slurm_time(slurm.time),
        "partition": slurm.partition,
        "account": slurm.account,
        "qos": slurm.qos,
        "mem": slurm.memory,
    }
    warn = slurm.time is not None and slurm.time >= 5 * _WARNING_SECONDS
    options = [
        *directives,
        "--dependency=singleton",
        f"--nodes={nodes}",
        f"--ntasks-per-node={slurm.cores_per_node}",
        *(f"--{key}={directive_value(value)}" for key, value in optional.items() if value),
        *([f"--signal=B:USR1@{_WARNING_SECONDS}"] if warn else []),
        *slurm.directives,
    ]
    return [f"#SBATCH {option}" for option in options]


def _launch(settings: Settings, run: list[str]) -> list[str]:
    share = "core" if run_cores(settings) == 1 else f"{run_cores(settings)} cores"
    return [
        f"# A worker for each {share}, and the coordinator, which mostly sleeps.",
        f"ranks=$((SLURM_JOB_NUM_NODES * {workers_per_node(settings)} + 1))",
        *_launcher(settings),
        f"  {_command(run)}",
    ]


def _launcher(settings: Settings) -> list[str]:
    """The job has a task for each core, so fewer ranks must be spread over its nodes."""
    slurm, spread = settings.slurm, run_cores(settings) > 1
    mpirun = find_mpirun(slurm.setup)
    if mpirun and slurm.launcher != "srun":
        words = [mpirun.program, *mpirun.flags, *(mpirun.round_robin if spread else ())]
        intel = "export I_MPI_PIN=0" + " I_MPI_JOB_RESPECT_PROCESS_PLACEMENT=0" * spread
        return [*([intel] if mpirun.intel else []), f'exec {shell_words(words)} -n "$ranks" \\']
    if slurm.launcher == "mpirun":
        raise InputError(
            f"{settings.where('slurm.launcher')}: there is no mpirun; load your MPI in "
            "slurm.setup, or use `launcher: srun`"
        )
    open_mpi = mpirun is not None and mpirun.open_mpi
    plugin = f'"${{SLURM_MPI_TYPE:-{"pmix" if open_mpi else "pmi2"}}}"'
    flags = "--export=ALL --overcommit --cpu-bind=none --kill-on-bad-exit"
    flags += ' --nodes="$SLURM_JOB_NUM_NODES" --distribution=cyclic' * spread
    return [
        *(f"export {name}={value}" for name, value in open_mpi_variables().items() if open_mpi),
        "unset SLURM_NTASKS_PER_NODE",
        f'exec srun --mpi={plugin} {flags} -n "$ranks" \\',
    ]


def _command(arguments: Sequence[str]) -> str:
    script = os.path.join(os.path.dirname(sys.executable), "smeltcampaign")
    program = [script] if os.path.isfile(script) else [sys.executable, "-P", "-m", "campaign"]
    return shell_words([*program, *arguments])


def _slurm_time(seconds: float) -> str:
    """Rounded up to Slurm's whole minutes."""
    hours, minutes = divmod(math.ceil(seconds / 60), 60)
    return f"{hours // 24}-{hours % 24:02d}:{minutes:02d}:00"
