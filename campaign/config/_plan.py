"""The sections that say how a campaign is run: its design, surrogate, budget and Slurm jobs."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from campaign.config._fields import Duration, Flag, Integer, Line, Number, Section, Value
from campaign.config._goals import GoalSetting
from campaign.config._parameters import Formula
from campaign.config._requirements import requirements

MAX_RUNS = 1_000_000  # the ledger is held in memory, at about a kilobyte a run
_Count = Annotated[Integer, Field(ge=1, le=MAX_RUNS)]
_Positive = Annotated[Number, Field(gt=0)]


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


class InitialDesign(Section):
    """The space-filling runs that come before any surrogate."""

    sites: Annotated[Integer, Field(ge=2, le=10_000)] = 24
    """Distinct points. Imported sites count."""
    replicates: Annotated[Integer, Field(ge=1, le=1000)] = 3
    """Runs at each site."""


def _by_input(value: Any) -> object:
    names = value if isinstance(value, list | tuple) else [value]
    return dict.fromkeys(names) if all(isinstance(name, str) for name in names) else value


def _conditions(value: Any) -> object:
    if not isinstance(value, str | list | tuple):
        raise ValueError("must be a list of conditions, as in [late <= 0.1]")
    requirements(value)
    return [value] if isinstance(value, str) else value


class Design(Section):
    """How runs are chosen."""

    goal: GoalSetting = "map"
    """What the batches are aimed at: `map`, `maximize`, `minimize`, `calibrate`, or one below."""
    subject_to: Annotated[tuple[str, ...], BeforeValidator(_conditions)] = ()
    """Conditions on outputs that an optimum or a trade-off must meet, such as `late <= 0.1`."""
    fix: Annotated[
        dict[str, Value],
        BeforeValidator(_by_input, json_schema_input_type=dict[str, Value] | list[str]),
    ] = Field(default_factory=dict)
    """Inputs that the goal is asked with held: each at a value or, with none, at its default."""
    cost: Formula | None = None
    """Of one run: a formula in the parameters. With a fidelity, it is otherwise learned."""
    initial: InitialDesign = InitialDesign()
    batch_size: Annotated[Integer, Field(ge=1, le=2000)] = 24
    """Runs in each batch, usually the number of workers. With a fidelity, their worth in cost."""
    batches: Annotated[Integer, Field(ge=0, le=1_000_000)] | None = None
    """Batches after the initial design. Left out, `budget` alone ends the campaign."""
    mode: Literal["batch", "async"] = "batch"
    """`async` gives a worker a new run as soon as it is free, and is not repeatable."""
    strategy: Literal["imspe", "maximin", "lookahead"] = "imspe"
    """`maximin` and `lookahead` are there for comparison."""
    backtrack: Flag = True
    """Whether near-duplicates in a batch are merged into replicates."""
    min_gain: Annotated[Number, Field(ge=0, le=1)] = 0.9
    """The least share of a batch's reduction in IMSPE that backtracking must keep."""
    starts: Annotated[Integer, Field(ge=1, le=1000)] | None = None
    """Starting points of the search for each batch."""


class SurrogateSettings(Section):
    """The statistical model of the simulator."""

    model: Literal["auto", "hetgp"] = "auto"
    """`auto` picks or blends the models that suit the runs. `hetgp` is the paper's model alone."""
    kernel: Literal["gaussian", "matern52", "matern32", "auto"] = "matern52"
    """Of the heteroskedastic Gaussian process. `auto` picks one from the runs."""


class Budget(Section):
    """The campaign ends at the first of these, or of `design.batches`, that it reaches."""

    runs: _Count | None = None
    """All runs, initial and imported ones too."""
    core_hours: _Positive | None = None
    """The simulator's time, at one core a run, failed attempts too."""
    cost: _Positive | None = None
    """The sum of `design.cost` over all runs."""
    error: _Positive | None = None
    """A target for the error, as `design.goal` measures it."""
