"""Where a campaign keeps its files."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, slots=True)
class Layout:
    """The store `NAME.h5`, and beside it the folder `NAME.h5.work` with everything else."""

    store: Path

    @classmethod
    def of(cls, store: Path) -> "Layout":
        """Follows links, so that two names for one store share its lock and its runs."""
        return cls(store.resolve())

    @property
    def work(self) -> Path:
        return self.store.with_name(self.store.name + ".work")

    @property
    def backup(self) -> Path:
        return self.work / "previous.h5"

    @property
    def locks(self) -> Path:
        return self.work / "lock"

    @property
    def jobs(self) -> Path:
        return self.work / "slurm"

    @property
    def runs(self) -> Path:
        return self.work / "runs"

    def run(self, run_id: int) -> Path:
        return self.runs / f"{run_id:06d}"

    def attempt(self, run_id: int, number: int) -> Path:
        return self.run(run_id) / f"attempt-{number}"
