"""A school-randomised trial beside its R script, and what Kenward-Roger adds to it."""

from dataclasses import replace
from pathlib import Path

from benchmarks.harness import Row, copied_cases, fastest, reference, reference_case, rscript, trialrun


def measure(scratch: Path) -> list[Row]:
    ours = fastest(lambda: reference_case("core-school-awards", scratch / "out"))
    cases = copied_cases(scratch)
    in_r = fastest(lambda: rscript(cases / "core-school-awards.R", cwd=cases))
    text = (cases / "core-school-awards.yaml").read_text(encoding="utf-8")
    times = {}
    for df in ("kenward-roger", "satterthwaite"):
        spec = scratch / f"{df}.yaml"
        spec.write_text(text.replace("role: primary\n", f"role: primary\n    df: {df}\n"), encoding="utf-8")
        arguments = (spec, reference() / "data" / "school-awards.csv", "--only", "primary", "--out", scratch / df)
        times[df] = fastest(lambda arguments=arguments: trialrun("analyze", *arguments))
    added = max(times["kenward-roger"].seconds - times["satterthwaite"].seconds, 0)
    return [
        Row("`core-school-awards`, with its report", ours, "Its R script", in_r.seconds, 5, note="Best of three each."),
        Row(
            "What Kenward-Roger adds to a run on those 3,821 students",
            replace(times["kenward-roger"], seconds=added),
            budget=1,
            note="Less the same run with Satterthwaite; best of three each.",
        ),
    ]
