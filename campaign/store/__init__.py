"""The ledger of everything a campaign knows, and the HDF5 file that keeps it."""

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
from campaign.store._lock import Lock, hold_lock, live_holder, request_stop
from campaign.store._records import (
    RECORD_NAME,
    AttemptRecord,
    attempt_numbers,
    has_files,
    unreported,
    write_record,
)
from campaign.store._store import DamagedStoreError, StoreWriter, read_store

__all__ = [
    "DISK_FULL",
    "INTERRUPTED",
    "RECORD_NAME",
    "SHARED_FILE",
    "STATUSES",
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
    "free_bytes",
    "has_files",
    "hold_lock",
    "live_holder",
    "read_store",
    "request_stop",
    "require_room",
    "unreported",
    "used_bytes",
    "write_record",
]
