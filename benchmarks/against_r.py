"""Run the example plans in trialrun and in their exported R scripts: `python -m benchmarks.against_r [NAME...]`.

Prints the agreement table, and exits 1 if a number differs.
"""

import os
import re
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from benchmarks.harness import Timing, rscript, trialrun
from trialrun.api import compare, load_plan
from trialrun.export.script import export_r
from trialrun.routine.compare import Comparison
from trialrun.routine.examples import example_files, example_names

IMPUTATIONS = os.environ.setdefault("IMPUTATIONS", "5")
DRAWS = os.environ.setdefault("DRAWS", "1000")
"""The script reads both. In full, R would need hours."""
SKIP = os.environ.setdefault("SKIP", r"^invariance/\w+/(?!anxiety|brooding)|^mediation_(elderly|rural)")
"""Repeats of one model that R needs minutes each for. Both sides leave them out; `SKIP=` runs them."""


@dataclass(frozen=True)
class Both:
    ours: Timing
    r: Timing
    planned: int
    covered: int
    run: int
    shortened: bool
    comparison: Comparison


def run_both(name: str, folder: Path) -> Both:
    spec, data = example_files(name)
    plan = load_plan(spec)
    script = export_r(plan)
    covered = [analysis for analysis in plan.analyses if analysis.id not in script.not_covered]
    run = [analysis for analysis in covered if not (SKIP and re.search(SKIP, analysis.id))]
    folder.mkdir(parents=True)
    (folder / "check.R").write_text(script.text, encoding="ascii")
    only = [f"--only={analysis.id}" for analysis in run] if len(run) < len(plan.analyses) else []
    ours = trialrun("analyze", spec, *data, *only, "--out", folder / "out")
    in_r = rscript(folder / "check.R", *data, folder / "r.csv")
    shortened = any(analysis.options.imputation or analysis.options.replicated() for analysis in run)
    comparison = compare(folder / "out" / "results.csv", folder / "r.csv")
    return Both(ours, in_r, len(plan.analyses), len(covered), len(run), shortened, comparison)


def main(names: list[str]) -> int:
    print("| Plan | Analyses covered | Run | Numbers that agree | Within Monte Carlo error | Differ | Not compared |")
    print("|---" * 7 + "|", flush=True)
    differing = []
    for name in names or example_names():
        with tempfile.TemporaryDirectory() as scratch:
            both = run_both(name, Path(scratch) / name)
        agree, differ, rest = (both.comparison.having(verdict) for verdict in ("agrees", "differs", "not compared"))
        counts = (
            both.run,
            len(agree),
            sum(finding.reason == "Monte Carlo" for finding in agree),
            len(differ),
            len(rest),
        )
        print(f"| `{name}` | {both.covered} of {both.planned} |", *(f"{count:,} |" for count in counts), flush=True)
        differing += [f"{name}: {finding.key}: {finding.a} against {finding.b}" for finding in differ]
    print("", *differing, sep="\n")
    return 1 if differing else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
