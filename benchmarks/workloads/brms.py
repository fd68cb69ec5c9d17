"""Effective draws a second on `wedge-bayes`, beside brms."""

import re
from pathlib import Path

from benchmarks.harness import Row, copied_cases, reference_case, result_rows, rscript


def measure(scratch: Path) -> list[Row]:
    ours = reference_case("wedge-bayes", scratch / "out")
    draws = min(float(row["value"]) for row in result_rows(scratch / "out", term="exposed[true]", statistic="ess"))
    cases = copied_cases(scratch)
    in_r = rscript(cases / "wedge-bayes.R", cwd=cases)
    theirs = min(map(float, re.findall(r"_exposed effective draws: ([0-9.]+)", in_r.output)))
    note = (
        f"Bulk effective draws of the slowest effect: {draws:,.0f} here, and {theirs:,.0f} from one Stan chain in "
        f"{in_r.seconds:,.0f} s, compiling included. Its time is scaled to as many draws."
    )
    return [Row("`wedge-bayes`, with its report", ours, "brms", in_r.seconds * draws / theirs, 50, note=note)]
