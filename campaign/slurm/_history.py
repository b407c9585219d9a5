"""What the chain's jobs tell those that follow, through files beside their logs."""

import dataclasses
import json
import os
from dataclasses import dataclass, field

from campaign.common import write_atomically
from campaign.state import Campaign
from campaign.store import Layout, saved_checkpoints


@dataclass(slots=True)
class Chain:
    """Written by `submit` and then by the job that is running, so never by two at once."""

    submitted: int = 0
    progress: int = -1
    """The attempts that had come to a verdict when the last job started."""
    checkpointed: float = 0.0
    """When the newest checkpoint had been saved by then."""
    idle: int = 0
    """Jobs in a row that added neither."""
    nodes: list[str] = field(default_factory=list)
    """Those of the last job and of the idle ones before it."""
    excluded: list[str] = field(default_factory=list)
    """The nodes that the waiting jobs keep off."""
    gave_way: bool = False
    """Whether the last job left at once for a wider one, and so was not idle."""
    all_failed: bool = False
    """Whether the last job ended because all its runs failed."""
    failing: int = 0
    """Jobs in a row that did."""
    refusal: str = ""
    """Why the last job could queue no other."""
    job: str = ""
    """The id of the last job."""


def load_chain(layout: Layout) -> Chain:
    try:
        return Chain(**json.loads((layout.jobs / "chain.json").read_bytes()))
    except (FileNotFoundError, ValueError, TypeError):
        return Chain(submitted=1)


def save_chain(layout: Layout, chain: Chain) -> None:
    write_atomically(layout.jobs / "chain.json", json.dumps(dataclasses.asdict(chain)).encode())


def why_ended(layout: Layout) -> str:
    try:
        return (layout.jobs / "ended").read_text(errors="replace").strip()
    except FileNotFoundError:
        return ""


def mark_ended(layout: Layout, why: str) -> None:
    if not why_ended(layout):
        write_atomically(layout.jobs / "ended", os.fsencode(f"{why}\n"), sole_writer=False)


def review_last_job(chain: Chain, campaign: Campaign | None, *, preempted: bool) -> None:
    """A job that was pre-empted says nothing of the campaign or its nodes, and is not counted."""
    if preempted:
        chain.submitted, chain.nodes = chain.submitted - 1, []
    progress, checkpointed = _progress(campaign) if campaign else (0, 0.0)
    if progress > chain.progress or checkpointed > chain.checkpointed:
        chain.idle, chain.nodes = 0, []
    elif not (chain.gave_way or preempted):
        chain.idle += 1
    chain.progress = max(progress, chain.progress)
    chain.checkpointed = max(checkpointed, chain.checkpointed)
    chain.failing, chain.all_failed = chain.failing if chain.all_failed else 0, False


def _progress(campaign: Campaign) -> tuple[int, float]:
    """As `Chain.progress` and `Chain.checkpointed`. A failure that was forgiven is no verdict."""
    ledger, rules = campaign.ledger, campaign.settings.simulator
    verdicts = sum(attempt.failed or not attempt.cause for attempt in ledger.attempts)
    pending = ledger.with_status("pending") if rules and rules.checkpoint else []
    saved = (c for run in pending for c in saved_checkpoints(campaign.layout, run.id)[-1:])
    newest = max((checkpoint.folder.stat().st_mtime for checkpoint in saved), default=0.0)
    return verdicts - sum(run.forgiven for run in ledger.runs), newest
