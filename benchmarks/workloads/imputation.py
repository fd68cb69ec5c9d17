"""Item-level imputation beside mice, and the cost of the bootstrap in mediation."""

from dataclasses import replace
from pathlib import Path

from benchmarks.harness import Row, fastest, reference, reference_case, rscript, trialrun

IMPUTATIONS = 100


def measure(scratch: Path) -> list[Row]:
    cases = reference() / "cases"
    ours = reference_case("impute-items", scratch / "items")
    one = float(rscript(reference() / "speed" / "mice.R", cwd=cases).output.split()[-1])
    text, times = (cases / "mediation-jobs.yaml").read_text(encoding="utf-8"), {}
    for draws in (5000, 100):
        spec = scratch / f"{draws}.yaml"
        spec.write_text(text.replace("draws: 5000", f"draws: {draws}"), encoding="utf-8")
        arguments = (spec, reference() / "data" / "jobs.csv", "--only", "mediation", "--out", scratch / str(draws))
        times[draws] = fastest(lambda arguments=arguments: trialrun("analyze", *arguments))
    added = replace(times[5000], seconds=max(times[5000].seconds - times[100].seconds, 0))
    note = "Scaled from one imputation. R neither refits nor pools."
    return [
        Row("`impute-items`, with its report", ours, "mice", one * IMPUTATIONS, 100, note=note),
        Row(
            "What 5,000 bootstrap draws add to `mediation-jobs`",
            added,
            budget=1,
            note="Less the same run with 100; best of three each.",
        ),
    ]
