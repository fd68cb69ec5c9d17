"""The stepped wedge at its real size: the joint Bayesian models, and one mixed model beside lmerTest."""

import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import ROOT, Row, reference, result_rows, rscript, timed, trialrun
from sample_data import make_e2c2

PATIENTS = 45_000


def _draws(out: Path) -> str:
    found = result_rows(out, section="convergence", statistic="effect_ess")[0]
    return f"At least {float(found['value']):,.0f} effective draws of each effect."


def measure(scratch: Path) -> Iterator[Row]:
    cases, data = reference() / "cases", scratch / "wedge.csv"
    timed(sys.executable, reference() / "data" / "make_stepped_wedge.py", str(PATIENTS), "2", data)
    mixed = trialrun("analyze", cases / "wedge-mixed.yaml", data, "--only", "single/sleep", "--out", scratch / "mixed")
    in_r = rscript(Path(__file__).with_name("wedge_mixed.R"), data, cwd=cases)
    joint = trialrun("analyze", cases / "wedge-bayes.yaml", data, "--out", scratch / "joint")
    yield from [
        Row("One mixed model, 45,000 patients, with its report", mixed, "lmerTest and emmeans", in_r.seconds, 5),
        Row("The model of `wedge-bayes`, 45,000 patients", joint, budget=120, note=_draws(scratch / "joint")),
    ]
    files = make_e2c2.write(scratch / "e2c2.csv", PATIENTS)
    for name, title in (("h1a", "E2C2's primary model, autoregressive"), ("high_1", "E2C2's joint logit model")):
        ours = trialrun("analyze", ROOT / "specs" / "e2c2.yaml", *files, "--only", name, "--out", scratch / name)
        yield Row(f"{title}, 45,000 patients", ours, note=_draws(scratch / name))
