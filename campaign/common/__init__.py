"""Small tools that every package uses: errors, wording, progress, numbers, files and processes."""

from campaign.common._dates import day_comes_first, is_date, parse_date, time_text
from campaign.common._durations import format_duration, parse_duration
from campaign.common._errors import CampaignError, Faults, InputError, check_count
from campaign.common._files import is_disk_full, write_atomically
from campaign.common._launcher import (
    MAX_WORKERS,
    Launch,
    describe_mpi,
    detect_launch,
    find_mpirun,
    open_mpi_variables,
    usable_cores,
)
from campaign.common._narration import dated_log, narrating
from campaign.common._numbers import Flags, Floats, Function, Ints, parse_number
from campaign.common._procfs import (
    ProcessStatus,
    open_for_writing,
    proc_link,
    process_inodes,
    process_status,
    read_proc,
)
from campaign.common._signals import Signals
from campaign.common._steps import Step, counted, step
from campaign.common._suspension import awake, seconds_suspended
from campaign.common._text import read_text
from campaign.common._threads import own_threads
from campaign.common._wording import (
    count,
    did_you_mean,
    error_in_scale,
    id_ranges,
    listing,
    nearest,
    number,
    percent,
    printable,
    shorten,
    unreadable,
    within,
)

__all__ = [
    "MAX_WORKERS",
    "CampaignError",
    "Faults",
    "Flags",
    "Floats",
    "Function",
    "InputError",
    "Ints",
    "Launch",
    "ProcessStatus",
    "Signals",
    "Step",
    "awake",
    "check_count",
    "count",
    "counted",
    "dated_log",
    "day_comes_first",
    "describe_mpi",
    "detect_launch",
    "did_you_mean",
    "error_in_scale",
    "find_mpirun",
    "format_duration",
    "id_ranges",
    "is_date",
    "is_disk_full",
    "listing",
    "narrating",
    "nearest",
    "number",
    "open_for_writing",
    "open_mpi_variables",
    "own_threads",
    "parse_date",
    "parse_duration",
    "parse_number",
    "percent",
    "printable",
    "proc_link",
    "process_inodes",
    "process_status",
    "read_proc",
    "read_text",
    "seconds_suspended",
    "shorten",
    "step",
    "time_text",
    "unreadable",
    "usable_cores",
    "within",
    "write_atomically",
]
