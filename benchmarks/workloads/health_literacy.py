"""The whole health-literacy plan at its stated draws, and ordinal factor models beside lavaan."""

from pathlib import Path

from benchmarks.harness import ROOT, Row, copied_cases, reference_case, rscript, trialrun


def measure(scratch: Path) -> list[Row]:
    cases = copied_cases(scratch)
    in_r = rscript(cases / "sem-bfi.R", cwd=cases)
    factors = reference_case("sem-bfi", scratch / "bfi")
    files = sorted((ROOT / "sample_data").glob("health_literacy_*.csv"))
    plan = trialrun("analyze", ROOT / "specs" / "health_literacy.yaml", *files, "--out", scratch / "plan")
    note = "Only ours runs the parallel analysis of 1,000 data sets and writes a report."
    return [
        Row("The health-literacy plan, whole, with its report", plan, budget=300),
        Row("`sem-bfi`: ordinal invariance, EFA and ESEM", factors, "Its lavaan script", in_r.seconds, note=note),
    ]
