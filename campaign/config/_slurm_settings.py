"""The `slurm` section: what `submit` asks of the scheduler."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from campaign.config._fields import Duration, Integer, Line, Section

_Count = Annotated[Integer, Field(ge=1, le=1_000_000)]


def _directive(text: str) -> str:
    text = text.removeprefix("#SBATCH").strip()
    if not text.startswith("-"):
        raise ValueError(f"{text!r} is not an option of sbatch, such as --constraint=skylake")
    if re.search(r"(^|\s)(-[Jda]|--(job-name|dependency|array)\b)", text):
        raise ValueError("the chain of jobs needs --job-name, --dependency and --array left alone")
    return text


class SlurmSettings(Section):
    nodes: _Count = 1
    initial_nodes: _Count | None = None
    """Nodes for the initial design, whose runs can all go at once; `nodes` if left out."""
    cores_per_node: _Count = 24
    """Each core runs one worker. The coordinator shares a core."""
    time: Duration | None = None
    """The time limit of each job. `submit` needs it."""
    partition: Line | None = None
    account: Line | None = None
    qos: Line | None = None
    memory: Line | None = None
    """Per node, as for `sbatch --mem`."""
    launcher: Literal["auto", "mpirun", "srun"] = "auto"
    """`auto` is mpirun if there is one."""
    jobs: Literal["long", "per-batch"] = "long"
    """Whether a job runs until its time is up, or runs one batch."""
    directives: tuple[Annotated[Line, AfterValidator(_directive)], ...] = ()
    """More options for sbatch, such as `--constraint=skylake`."""
    setup: tuple[Line, ...] = ()
    """Shell lines that run before the launcher, such as `module load openmpi`."""
    max_jobs: _Count = 200
    """The most jobs that one `submit` may start."""
    max_idle_jobs: _Count = 3
    """The chain ends after this many jobs in a row that finish no run."""
