"""The rows of a table that cannot be used, and why."""

import logging
from pathlib import Path

from campaign._errors import InputError

_log = logging.getLogger(__name__)
_SHOWN = 20


class Problems:
    def __init__(self, path: Path, rows: int) -> None:
        self._path, self._rows = path, rows
        self._causes: dict[int, list[str]] = {}

    def add(self, line: int, cause: str) -> None:
        self._causes.setdefault(line, []).append(cause)

    def __contains__(self, line: int) -> bool:
        return line in self._causes

    def __len__(self) -> int:
        return len(self._causes)

    def refuse(self, *, skip: bool) -> None:
        """Raises InputError if there are any, unless they may be skipped and other rows remain."""
        if not self._causes or (skip and len(self) < self._rows):
            return
        shown = self._messages()[:_SHOWN]
        if len(self) > _SHOWN:
            shown.append(f"... and {len(self) - _SHOWN:,} more rows")
        if len(self) == self._rows:
            summary = "No row can be used."
        else:
            summary = (
                f"{len(self):,} of {self._rows:,} rows cannot be used, so none was. Mend them, or "
                "pass --skip-invalid to go on without them."
            )
        raise InputError("\n".join([*shown, summary]))

    def report_skipped(self) -> None:
        for message in self._messages():
            _log.warning("Skipped %s", message)

    def _messages(self) -> list[str]:
        causes = sorted(self._causes.items())
        return [f"{self._path}, line {line}: {'; '.join(found)}" for line, found in causes]
