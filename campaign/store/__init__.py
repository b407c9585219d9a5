"""The ledger of everything a campaign knows, and the HDF5 file that keeps it."""

from campaign.store._aside import Aside
from campaign.store._bad_hosts import bad_hosts, clear_bad_host, clear_bad_hosts, note_bad_host
from campaign.store._checkpoints import checkpoint_folder, saved_checkpoints
from campaign.store._layout import Layout, free_bytes, require_room, used_bytes
from campaign.store._ledger import (
    DISK_FULL,
    INTERRUPTED,
    SHARED_FILE,
    STATUSES,
    Attempt,
    BatchRecord,
    Ledger,
    Run,
    Setup,
    Status,
)
from campaign.store._lock import (
    Lock,
    await_lock,
    hold_lock,
    live_holder,
    refuse_live_holder,
    request_stop,
    seconds_unheard,
)
from campaign.store._reading import DamagedStoreError
from campaign.store._records import (
    RECORD_NAME,
    AttemptRecord,
    attempt_numbers,
    has_files,
    records_of,
    run_ids,
    unreported,
    write_record,
)
from campaign.store._survey import can_restore, read_store
from campaign.store._writer import StoreWriter

__all__ = [
    "DISK_FULL",
    "INTERRUPTED",
    "RECORD_NAME",
    "SHARED_FILE",
    "STATUSES",
    "Aside",
    "Attempt",
    "AttemptRecord",
    "BatchRecord",
    "DamagedStoreError",
    "Layout",
    "Ledger",
    "Lock",
    "Run",
    "Setup",
    "Status",
    "StoreWriter",
    "attempt_numbers",
    "await_lock",
    "bad_hosts",
    "can_restore",
    "checkpoint_folder",
    "clear_bad_host",
    "clear_bad_hosts",
    "free_bytes",
    "has_files",
    "hold_lock",
    "live_holder",
    "note_bad_host",
    "read_store",
    "records_of",
    "refuse_live_holder",
    "request_stop",
    "require_room",
    "run_ids",
    "saved_checkpoints",
    "seconds_unheard",
    "unreported",
    "used_bytes",
    "write_record",
]
