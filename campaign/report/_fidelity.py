"""Where the hours went, and how far cheap runs are from full ones."""

from campaign.common import count, number, percent
from campaign.outputs import Output, fidelity_gaps
from campaign.report._answer import Answer, TextTable
from campaign.report._units import amount
from campaign.state import Campaign, level_summary


def of_fidelity(campaign: Campaign, fitted: Output) -> Answer | None:
    if not (levels := level_summary(campaign, fidelity_gaps(fitted))):
        return None
    hours, rows = sum(level["core_hours"] for level in levels), []
    for level in levels:
        own, gap = level["core_hours"], ""
        if level["gap"]:
            gap = "{} ({} to {})".format(*(amount(fitted.scale, x) for x in level["gap"].values()))
        spent = [f"{number(own, digits=2)} ({percent(own / hours)})"] if hours else []
        rows.append([level["label"], f"{level['runs']:,}", *spent, gap])
    took = f" took {percent(levels[0]['core_hours'] / hours)} of the hours" if hours else ""
    return Answer(
        f"{count(levels[0]['runs'], 'full run')}{took}",
        legend=f"The last column is how far the {fitted.scale.mean_label} typically is from that "
        "of full runs, with a 95% interval. Every answer allows for these gaps.",
        table=TextTable(["Runs with", "Runs", *["Core hours"] * bool(hours), "Off by"], rows),
    )
