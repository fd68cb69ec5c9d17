"""`validate` on the largest example, beside the import of pandas."""

import sys
from pathlib import Path

from benchmarks.harness import ROOT, Row, fastest, timed, trialrun


def measure(scratch: Path) -> list[Row]:
    spec = max((ROOT / "specs").glob("*.yaml"), key=lambda path: path.stat().st_size)
    ours = fastest(lambda: trialrun("validate", spec), 10)
    pandas = fastest(lambda: timed(sys.executable, "-c", "import pandas"), 10)
    return [Row(f"`validate` on `{spec.name}`", ours, "`import pandas`", pandas.seconds, 1, note="Best of ten each.")]
