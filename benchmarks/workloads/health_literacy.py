"""The whole health-literacy plan at its stated draws, and ordinal factor models beside lavaan."""

import shutil
from pathlib import Path

from benchmarks.harness import ROOT, Row, reference, reference_case, rscript, trialrun


def measure(scratch: Path) -> list[Row]:
    copy = shutil.copytree(reference(), scratch / "reference", copy_function=shutil.copyfile)
    in_r = rscript(copy / "cases" / "sem-bfi.R", cwd=copy / "cases")
    factors = reference_case("sem-bfi", scratch / "bfi")
    files = sorted((ROOT / "sample_data").glob("health_literacy_*.csv"))
    plan = trialrun("analyze", ROOT / "specs" / "health_literacy.yaml", *files, "--out", scratch / "plan")
    note = "Only ours runs the parallel analysis of 1,000 data sets and writes a report."
    return [
        Row("The health-literacy plan, whole, with its report", plan, budget=300),
        Row("`sem-bfi`: ordinal invariance, EFA and ESEM", factors, "Its lavaan script", in_r.seconds, note=note),
    ]
