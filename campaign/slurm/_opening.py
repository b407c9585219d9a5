"""How a job of the chain opens: shell lines that work on a node that has lost the file system.

Slurm is given no log to open and no folder to enter, or it would hang or fail before the first
line. The script does both itself, once it has seen that it can. If it cannot, it hands the job on,
and names its node in a comment on the jobs that follow, since it can write that nowhere else.
"""

import os
import re
import shutil
import sys

import campaign.slurm._scheduler as scheduler
from campaign.config import Settings
from campaign.slurm._quoting import shell_words
from campaign.store import Layout

_REACH_SECONDS = 120  # as long as a rank may be silent
_MOST_NODES = 3  # with more in a row the file server is at fault, and the job waits for it
_MARK = "no-files:"
_OWN_FILES = re.compile(r"(^|\s)(-[oei]|--(output|error|input)\b)")

# Slurm's commands are called by their paths, since a search of PATH may hang. The new job comes
# first, since only sbatch refuses to exclude more nodes than a job can spare.
_LINES = r"""
# If this node cannot reach the campaign's files, hand the work on to jobs that keep off it.
options=("$@"); set --
log={logs}/$SLURM_JOB_ID.log
enter() {{ [ "$PWD" != / ] || {{ cd {folder} && SLURM_SUBMIT_DIR=$PWD; }}; }}
reach() {{ enter; [ -e ~ ]; [ -e {python} ] && : >>"$log" && echo; }}
again() {{ {sbatch} "${{options[@]}}" --comment="$note" "$@" "$0" "${{options[@]}}"; }}
divert() {{
  waiting=$({squeue} --all -h -u "$UID" -n "$name" -t pending -o %i) && [ "$waiting" ] &&
    {scontrol} update JobId="${{waiting//$'\n'/,}}" ExcNodeList="$avoid" Comment="$note"
}}
hand_on() (
  job=$SLURM_JOB_ID name=$SLURM_JOB_NAME node=$SLURMD_NODENAME size=$SLURM_JOB_NUM_NODES
  for v in ${{!SLURM*}} ${{!SQUEUE_*}}; do [[ $v =~ ^({kept})$ ]] || unset "$v"; done
  IFS='|' read -r avoid note < <({squeue} --all -h -j "$job" -o '%x|%k') || return
  [[ ! $note =~ ({mark}.*){{{most}}} ]] || return
  avoid=${{avoid#'(null)'}}; avoid=${{avoid:+$avoid,}}$node note="${{note#'(null)'}} {mark}$node"
  if again --exclude="$avoid"; then divert; true
  elif again --test-only; then ((size > 1)) && again --exclude="$avoid" --nodes=$((size - 1))
  else divert; fi
)
if ! read -rt {seconds} _ < <(reach) && hand_on; then exit 1; fi
enter
[ ! /dev/stdout -ef /dev/null ] || exec >>"$log" || exit
[ ! /dev/stderr -ef /dev/null ] || exec 2>>"$log"
"""


def opening_directives(settings: Settings) -> list[str]:
    """A `--chdir` or `--output` of the user's own stands, and a path of theirs may be relative."""
    own_files = any(map(_OWN_FILES.search, settings.slurm.directives))
    return ["--output=/dev/null", *([] if own_files else ["--chdir=/"]), "--open-mode=append"]


def opening_lines(settings: Settings) -> list[str]:
    """The script's arguments must be the options with which it was submitted, if it had any."""
    paths = {name: shutil.which(name) or name for name in ("sbatch", "squeue", "scontrol")}
    paths |= {"logs": str(Layout.of(settings.store).jobs), "python": sys.executable}
    paths["folder"] = _working_folder()
    text = _LINES.format(
        **{name: shell_words([path]) for name, path in paths.items()},
        kept="|".join(scheduler.KEPT_VARIABLES),
        mark=_MARK,
        most=_MOST_NODES,
        seconds=round(min(_REACH_SECONDS, max(settings.slurm.time or 0, 60) / 2)),
    )
    return text.strip().split("\n")


def nodes_without_files(job_name: str) -> set[str]:
    """Those from which earlier jobs were handed on."""
    return set(re.findall(rf"{_MARK}(\S+)", scheduler.comments_on(job_name)))


def _working_folder() -> str:
    try:
        return os.getcwd()
    except FileNotFoundError:
        return "/"
