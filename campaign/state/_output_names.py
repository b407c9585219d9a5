"""Which outputs a store has, and whether each is one number or a series."""

from campaign.common import InputError
from campaign.config import Settings
from campaign.store import Ledger


def name_outputs(ledger: Ledger, settings: Settings) -> tuple[str, ...]:
    """Gives each output of the settings its place in the ledger. Returns the new ones."""
    refuse_changes_of_kind(ledger, settings)
    numbers, series = settings.output_names, settings.series_names
    known = ledger.output_names + ledger.series_names
    ledger.output_names = tuple(
        n for n in dict.fromkeys(ledger.output_names + numbers) if n not in series
    )
    ledger.series_names = tuple(
        n for n in dict.fromkeys(ledger.series_names + series) if n not in numbers
    )
    return tuple(name for name in numbers + series if name not in known)


def refuse_changes_of_kind(ledger: Ledger, settings: Settings) -> None:
    """A number cannot become a series, nor a series a number, once a run has it."""
    for names, field, was, now in (
        (settings.series_names, "outputs", "one number", "a series"),
        (settings.output_names, "series", "a series", "one number"),
    ):
        for name in names:
            if any(name in getattr(run, field) for run in ledger.runs):
                place = settings.where(f"simulator.outputs.{name}" if settings.simulator else "")
                raise InputError(
                    f"{place}: '{name}' is {was} in {settings.store}, so it cannot become {now}. "
                    "Keep it as it was, and add an output with another name."
                )
