"""Each example plan beside its exported R script, on the analyses that the script covers."""

from pathlib import Path

from benchmarks.against_r import DRAWS, IMPUTATIONS, run_both
from benchmarks.harness import Row
from trialrun.routine.examples import example_names


def measure(scratch: Path) -> list[Row]:
    rows = []
    for name in example_names():
        both = run_both(name, scratch / name)
        note = f"{both.run} of {both.planned} analyses."
        if both.shortened:
            note += f" R makes at most {IMPUTATIONS} imputations and {DRAWS} draws, unscaled."
        rows.append(Row(f"`{name}`, with its report", both.ours, "Its exported R script", both.r.seconds, 1, note=note))
    return rows
