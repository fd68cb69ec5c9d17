"""The reference cases of DIF and of moderated factor analysis."""

from pathlib import Path

from benchmarks.harness import Row, reference, reference_case, rscript

NULL_SETS = 1000
TIMED_SETS = 10


def measure(scratch: Path) -> list[Row]:
    ours = reference_case("dif-promis", scratch / "dif")
    data = reference() / "data" / "promis-anxiety.csv"
    per_set = float(rscript(Path(__file__).with_name("dif_inner_loop.R"), data, str(TIMED_SETS)).output.split()[-1])
    return [
        Row(
            "DIF in 29 items: two purified analyses and 1,000 null data sets, with the report",
            ours,
            "three rms::lrm fits per item and null data set",
            per_set * NULL_SETS,
            target=100,
            note=f"Scaled from {TIMED_SETS} data sets. R neither calibrates, simulates nor scores.",
        ),
        Row("MNLFA of 5 items and 2,800 people, with the report", reference_case("mnlfa-bfi", scratch / "mnlfa")),
    ]
