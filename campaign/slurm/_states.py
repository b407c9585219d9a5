"""What a job's state and reason mean, by squeue(1) and Slurm's pages on state and reason codes."""

import re
from typing import NamedTuple

from campaign.state import QueuedJob

_ENDED = (
    *("COMPLETED", "CANCELLED", "FAILED", "TIMEOUT", "NODE_FAIL", "PREEMPTED", "BOOT_FAIL"),
    *("DEADLINE", "OUT_OF_MEMORY", "REVOKED", "COMPLETING", "STAGE_OUT"),
)
_HELD = ("REQUEUE_HOLD", "RESV_DEL_HOLD", "SPECIAL_EXIT")
_WAITING = ("PENDING", "REQUEUED", "REQUEUE_FED", *_HELD)
_UNDER_WAY = ("RUNNING", "SUSPENDED", "STOPPED", "SIGNALING", "RESIZING")
_HELD_REASONS = re.compile(r"held|JobHold|ReservationDeleted", re.IGNORECASE)

_RELEASE = "`scontrol release {id}`"
_AFRESH = "`stop`, mend the `slurm` settings, and `submit`"
_STAFF = "ask the cluster's staff"
_BY_STATE = {
    "SUSPENDED": ("suspended by Slurm or its staff; its runs go on when it is resumed", ""),
    "STOPPED": ("stopped by a signal", "`scancel --signal=CONT {id}`"),
    "CONFIGURING": ("waits for its nodes to boot", ""),
    "SPECIAL_EXIT": ("requeued and held, on request or for its exit status", _RELEASE),
    "RESV_DEL_HOLD": ("held, as its reservation was deleted", _AFRESH),
}
_BY_REASON = {
    r".*failed requeued held|JobHoldMaxRequeue": ("held by Slurm after a failed launch", _RELEASE),
    r"job requeued in held state": ("requeued and held on request", _RELEASE),
    r"JobHeldUser": ("held by its owner, or on the owner's behalf", _RELEASE),
    r"JobHeldAdmin": ("held by an administrator", f"{_STAFF} for {_RELEASE}"),
    r"ReservationDeleted": _BY_STATE["RESV_DEL_HOLD"],
    r"Dependency": ("waits for the job before it", ""),
    r"DependencyNeverSatisfied": ("waits for what can never happen", "`stop`, and `submit`"),
    r"Priority|Resources|Licenses|Constraints|BurstBufferResources": ("waits for its turn", ""),
    r"BeginTime|Reservation": ("waits for its start time", ""),
    r"None|WaitingForScheduling|SchedDefer|FedJobLock": ("waits for Slurm to look at it", ""),
    r"Cleaning|Prolog|BurstBufferStageIn": ("is being made ready", ""),
    r"ReqNodeNotAvail.*maintenance": ("would not end before maintenance, so waits until after", ""),
    r"ReqNodeNotAvail.*|Nodes required .*|NodeDown": ("waits for nodes, down or reserved", ""),
    r"Partition(Down|Inactive)|FrontEndDown": ("waits for its partition to open", ""),
    r"PartitionNodeLimit": (
        "asks for more or fewer nodes than its partition allows, or has in service",
        f"if it lasts, {_AFRESH}",
    ),
    r"(Assoc|QOS)Max.*Per(Job|Node).*|QOSMin.*|MaxMemPerLimit|Partition(TimeLimit|Config)"
    r"|BadConstraints|DeadLine": ("asks for what it can never be given", _AFRESH),
    r"Invalid(Account|QOS)|(Account|QOS)NotAllowed": ("may not use its account or QOS", _AFRESH),
    r"(Assoc|QOS)Grp(?!.*Run).*(Minutes|Wall).*|QOSUsageThreshold": (
        "would overdraw the time granted to its account or QOS",
        f"{_STAFF} for more",
    ),
    r"(Assoc|QOS).*|Max.*PerAccount|AccountingPolicy": (
        "is at a limit of its account or QOS",
        f"if it lasts when other jobs have ended, {_AFRESH}",
    ),
}
"""The meaning and the cure, if one is needed. The first pattern that matches stands."""


class Job(NamedTuple):
    id: str
    state: str
    reason: str = "None"

    def __str__(self) -> str:
        return f"{self.id} ({self.state.lower()})"

    @property
    def ended(self) -> bool:
        """A job that is being requeued into a hold is COMPLETING for a while, and has not."""
        return self.state in _ENDED and not (self.state == "COMPLETING" and self.held)

    @property
    def under_way(self) -> bool:
        """Whether it may have runs in flight."""
        return self.state in _UNDER_WAY

    @property
    def waiting(self) -> bool:
        return self.state in _WAITING

    @property
    def held(self) -> bool:
        """Whether it will not start until someone releases it."""
        return self.state in _HELD or (
            not self.under_way and bool(_HELD_REASONS.search(self.reason))
        )

    def explained(self) -> QueuedJob:
        """A reason that is not known here is passed on as Slurm gave it, with no meaning."""
        reason = "" if self.under_way else self.reason
        known = (words for key, words in _BY_REASON.items() if re.fullmatch(key, reason))
        otherwise = ("held", _RELEASE) if self.held else ("", "")
        meaning, cure = _BY_STATE.get(self.state) or next(known, otherwise)
        reason = "" if reason == "None" else reason
        return QueuedJob(self.id, self.state, reason, meaning, cure.format(id=self.id))
