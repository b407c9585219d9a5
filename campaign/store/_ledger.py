"""The contents of a store, in memory. Inputs and outputs are on the natural scale."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Final, Literal

from campaign.common import Floats

Status = Literal["pending", "done", "failed", "excluded"]
STATUSES: tuple[Status, ...] = ("pending", "done", "failed", "excluded")
INTERRUPTED: Final = "interrupted"
DISK_FULL: Final = "disk-full"
SHARED_FILE: Final = "shared-file"


@dataclass(slots=True)
class Run:
    """One evaluation of the simulator that the campaign wants, or has."""

    id: int
    batch: int
    seed: int
    inputs: dict[str, float]
    """Every parameter, varied, tied or fixed, as the simulator reads it."""
    status: Status = "pending"
    outputs: dict[str, float] = field(default_factory=dict)
    """Empty until the run has a result."""
    imported: bool = False
    expected_mean: float = math.nan
    expected_variance: float = math.nan
    """The response predicted when the run was chosen, noise included; NaN with no surrogate."""
    forgiven: int = 0
    """Failed attempts that no longer count against its retries."""
    excluded_from: Status | Literal[""] = ""
    """The status that an excluded run had, if that is known."""
    own_variance: float = math.nan
    """The surrogate's variance of `expected_mean`, before any correction."""
    series: dict[str, Floats] = field(default_factory=dict)
    """The outputs that are kept whole. Each has one value or more, with NaN for a missing one."""
    forecasts: dict[str, list[float]] = field(default_factory=dict)
    """For other outputs than the response: the three numbers that were predicted of that."""

    @property
    def has_result(self) -> bool:
        """Whether it has finished, though it may have been excluded since."""
        return bool(self.outputs or self.series)


@dataclass(frozen=True, slots=True)
class Attempt:
    """One try at a run. `cause` is empty on success; times are seconds since the epoch."""

    run: int
    number: int
    host: str
    start: float
    end: float
    exit_status: int
    cause: str = ""
    message: str = ""
    log_tail: str = ""

    @property
    def key(self) -> tuple[int, int, float]:
        """Tells it from the attempt that has its numbers in another copy of the campaign."""
        return self.run, self.number, self.start

    @property
    def seconds(self) -> float:
        return max(self.end - self.start, 0.0)

    @property
    def failed(self) -> bool:
        """Whether it counts against the run's retries, as an interruption does not."""
        return self.cause not in ("", INTERRUPTED, DISK_FULL, SHARED_FILE)


@dataclass(frozen=True, slots=True)
class BatchRecord:
    """How one batch was chosen. Figures that do not apply, as for batch 0, are NaN or empty."""

    number: int
    created: float
    trained_runs: int = 0
    trained_sites: int = 0
    kernel: str = ""
    hyperparameters: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    imspe_before: float = math.nan
    """The square of the error claimed for the surrogate fitted to `trained_runs` runs."""
    imspe_after: float = math.nan
    path: tuple[float, ...] = ()
    """IMSPE after each number of backtracking merges, from none up."""
    step: int = 0
    gain_kept: float = math.nan
    fit_seconds: float = 0.0
    choose_seconds: float = 0.0
    model: str = ""
    """The kind of surrogate, in words."""
    spread: float = math.nan
    """The standard deviation of the predicted mean over the inputs."""


@dataclass(frozen=True, slots=True)
class Setup:
    """The settings and software in force from some moment on."""

    created: float
    settings: str
    """The validated settings, as JSON."""
    source: str
    """The configuration file as written."""
    fingerprint: Mapping[str, str]
    """What else decides the meaning of a run: template texts and the executable's checksum."""
    versions: Mapping[str, str]


@dataclass(slots=True)
class Ledger:
    """Everything a campaign knows. `runs[i].id == i` and `batches[i].number == i`."""

    identity: str
    """Random, and repeated in each run record, so that records of two campaigns never mix."""
    input_names: tuple[str, ...]
    output_names: tuple[str, ...]
    """Of the outputs that are single numbers."""
    setups: list[Setup] = field(default_factory=list)
    runs: list[Run] = field(default_factory=list)
    attempts: list[Attempt] = field(default_factory=list)
    batches: list[BatchRecord] = field(default_factory=list)
    warm_start: dict[str, Floats] = field(default_factory=dict)
    """The state of the newest fit that chose runs, from which the next one starts."""
    settled_imspe: float = math.nan
    """IMSPE of a fit to all the runs, after which none was chosen; NaN once they change."""
    series_names: tuple[str, ...] = ()
    revised: list[int] = field(default_factory=list, init=False, repr=False, compare=False)
    """The id from each call of `revise`. Neither this nor `withdrawals` is stored."""
    withdrawals: int = field(default=0, init=False, repr=False, compare=False)

    def revise(self, run: Run) -> None:
        """Notes that a run has changed, for those who follow the ledger without reading it all."""
        self.revised.append(run.id)

    def withdraw(self, attempt: Attempt) -> None:
        self.attempts.remove(attempt)
        self.withdrawals += 1

    def with_status(self, status: Status) -> list[Run]:
        return [run for run in self.runs if run.status == status]

    def unsettle(self) -> None:
        """To be called when the training data change: the error target must be met anew."""
        self.settled_imspe = math.nan
