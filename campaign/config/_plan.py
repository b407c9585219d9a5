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
    """The nodes of each job."""
    initial_nodes: _Count | None = None
    """Nodes for the initial design, whose runs can all go at once. By default, `nodes`."""
    cores_per_node: _Count = 24
    """There is one worker for each `simulator.cores` of them. The coordinator shares a core."""
    time: Duration | None = None
    """The time limit of each job, such as `14h`. `submit` needs it."""
    partition: Line | None = None
    """As for `sbatch --partition`."""
    account: Line | None = None
    """As for `sbatch --account`."""
    qos: Line | None = None
    """As for `sbatch --qos`."""
    memory: Line | None = None
    """For each node, as for `sbatch --mem`."""
    launcher: Literal["auto", "mpirun", "srun"] = "auto"
    """What starts the ranks. `auto` is mpirun if there is one."""
    jobs: Literal["long", "per-batch"] = "long"
    """A `long` job runs until its time is nearly up, which means the fewest waits in the queue. A
    `per-batch` job runs one batch, so it can ask for less time.
    """
    directives: tuple[Annotated[Line, AfterValidator(_directive)], ...] = ()
    """More options for sbatch, such as `--constraint=skylake`. The chain of jobs needs
    `--job-name`, `--dependency` and `--array` for itself.
    """
    setup: tuple[Line, ...] = ()
    """Shell lines that run before the launcher, such as `module load openmpi`."""
    max_jobs: _Count = 200
    """The most jobs that one `submit` may start."""
    max_idle_jobs: _Count = 3
    """The chain ends after this many jobs in a row that finish no run."""


class InitialDesign(Section):
    """The space-filling runs that come before any surrogate."""

    sites: Annotated[Integer, Field(ge=2, le=10_000)] = 24
    """How many distinct combinations of the inputs to run. Imported sites count."""
    replicates: Annotated[Integer, Field(ge=1, le=1000)] = 3
    """The runs at each site. Give 1 if the simulator has no noise."""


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
    """What the batches are aimed at: a word, `{threshold: LEVEL}` or `{tradeoff: {minimize: [...],
    maximize: [...]}}`.
    """
    subject_to: Annotated[tuple[str, ...], BeforeValidator(_conditions)] = ()
    """Conditions on outputs that an optimum or a trade-off must meet, such as `late <= 0.1`."""
    fix: Annotated[
        dict[str, Value],
        BeforeValidator(_by_input, json_schema_input_type=dict[str, Value] | list[str]),
    ] = Field(default_factory=dict)
    """Inputs to hold for the goal, as in `{demand: 10}`. One with no value is held at its default.
    The initial design still varies them.
    """
    cost: Formula | None = None
    """What one run costs, as a formula in the parameters. With a fidelity and no formula, it is
    learned from the run times.
    """
    initial: InitialDesign = InitialDesign()
    """The runs that come before there is a surrogate."""
    batch_size: Annotated[Integer, Field(ge=1, le=2000)] = 24
    """The runs in each batch, which is usually the number of workers. With a fidelity, it is what a
    batch may spend, counted in full runs.
    """
    batches: Annotated[Integer, Field(ge=0, le=1_000_000)] | None = None
    """Batches after the initial design. If this is left out, `budget` alone ends the campaign."""
    mode: Literal["batch", "async"] = "batch"
    """`async` gives a worker a new run as soon as it is free, and is not repeatable."""
    strategy: Literal["imspe", "maximin", "lookahead"] = "imspe"
    """`imspe` chooses a whole batch at once, to reduce the error most. `maximin` puts each run as
    far as it can from the others, which suits you if quiet regions matter as much as noisy ones.
    `lookahead` is the method of Binois et al., for comparison. With a fidelity, this and the next
    three keys have no effect.
    """
    backtrack: Flag = True
    """Whether sites of a batch that are nearly equal are merged, to make replicates."""
    min_gain: Annotated[Number, Field(ge=0, le=1)] = 0.9
    """The least share of a batch's reduction in IMSPE that backtracking must keep."""
    starts: Annotated[Integer, Field(ge=1, le=1000)] | None = None
    """How many local searches are made for each batch. By default, fewer with many sites."""


class SurrogateSettings(Section):
    """The statistical model of the simulator."""

    model: Literal["auto", "hetgp"] = "auto"
    """`auto` picks or blends the models that suit the runs. `hetgp` is the paper's model alone."""
    kernel: Literal["gaussian", "matern52", "matern32", "auto"] = "matern52"
    """The kernel of the heteroskedastic Gaussian process. `auto` picks one from the runs, and takes
    longer.
    """


class Budget(Section):
    """The campaign ends at the first of these, or of `design.batches`, that it reaches."""

    runs: _Count | None = None
    """All runs, including initial, imported, failed and excluded ones."""
    core_hours: _Positive | None = None
    """The time inside attempts, failed ones too, times `simulator.cores`. A run starts only if the
    mean cost so far still fits. Idle cores are not counted, though a cluster charges for them.
    """
    cost: _Positive | None = None
    """The sum of `design.cost` over all runs."""
    error: _Positive | None = None
    """A target for the error, as `design.goal` measures it. For a map, that is the error of the
    mean, on the scale of the response.
    """
