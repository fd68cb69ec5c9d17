"""The whole POWER@MS1 plan, a large MMRM, and a Cox model with a time-varying exposure."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import ROOT, Row, rscript, timed, trialrun

MMRM = """\
trialrun: 1
trial: {id: mmrm}
data: {id: id, visit: visit}
design: {arm: arm, visits: v1..v8}
variables: {arm: {type: category}, baseline: {type: number}, y: {type: number, repeated: true}}
analyses:
  primary: {role: primary, method: mmrm, formula: y ~ baseline + arm * visit, covariance: unstructured, df: kenward-roger}
"""
COX = """\
trialrun: 1
trial: {id: cox}
variables:
  clinic: {type: category}
  age: {type: number}
  crossover_day: {type: number}
  followed: {type: number, unit: days}
  died: {type: boolean}
derived: {exposed: {value: true}}
outcomes: {death: {time: followed, event: died}}
analyses:
  primary:
    role: primary
    method: cox
    formula: death ~ exposed + age + clinic
    switch: {exposed: crossover_day}
    contrasts: {of: exposed}
    robust: {cluster: id}
"""


def _repeated(rng: np.random.Generator, size: int = 1000, visits: int = 8) -> pd.DataFrame:
    """With dropout and skipped visits, so that there are many patterns of missing values."""
    time, arm, baseline = np.arange(visits), np.arange(size) % 2, rng.normal(size=size)
    spread = 1 + time / visits
    covariance = (0.3 + 0.7 * 0.7 ** np.abs(time - time[:, None])) * np.outer(spread, spread)
    y = (
        rng.multivariate_normal(np.zeros(visits), covariance, size)
        + 0.5 * baseline[:, None]
        + 0.05 * np.outer(arm, time)
    )
    who, when = np.nonzero((time < rng.geometric(0.04, size)[:, None]) & (rng.random(y.shape) > 0.05))
    visit = [f"v{v + 1}" for v in when]
    return pd.DataFrame({"id": who, "visit": visit, "arm": arm[who], "baseline": baseline[who], "y": y[who, when]})


def _survival(rng: np.random.Generator, size: int = 45_000) -> pd.DataFrame:
    clinic, age, entry = rng.integers(0, 15, size), rng.normal(62, 12, size).round(), rng.integers(0, 1300, size)
    crossover = 240 * (1 + clinic // 3) - entry
    needed, before = rng.exponential(3000, size) / np.exp(0.02 * (age - 62)), np.maximum(crossover, 0)
    time = np.ceil(np.where(needed < before, needed, before + (needed - before) / 0.9))
    columns = {"followed": np.minimum(time, 1440 - entry), "died": (time <= 1440 - entry) * 1}
    return pd.DataFrame({"clinic": clinic, "age": age, "crossover_day": crossover, **columns})


def measure(scratch: Path) -> list[Row]:
    rng, files = np.random.default_rng(1), sorted((ROOT / "sample_data").glob("power_ms1*.csv"))
    plan = trialrun("analyze", ROOT / "specs" / "power_ms1.yaml", *files, "--out", scratch / "power_ms1")
    timings = {}
    for name, spec, data in (("mmrm", MMRM, _repeated(rng)), ("cox", COX, _survival(rng))):
        (scratch / f"{name}.yaml").write_text(spec, encoding="utf-8")
        data.to_csv(scratch / f"{name}.csv", index=False)
        timings[name] = trialrun("analyze", scratch / f"{name}.yaml", scratch / f"{name}.csv", "--out", scratch / name)
    analyse = "import sys, trialrun; assert not trialrun.analyze(*sys.argv[1:]).failures"
    bare = timed(sys.executable, "-c", analyse, scratch / "mmrm.yaml", scratch / "mmrm.csv")
    in_r = rscript(Path(__file__).with_name("cox_switch.R"), scratch / "cox.csv")
    return [
        Row("POWER@MS1, the whole plan with its report", plan, budget=20),
        Row(
            "Unstructured MMRM with Kenward-Roger, 1,000 patients × 8 visits",
            timings["mmrm"],
            budget=2,
            note="With its report.",
        ),
        Row("The same MMRM from Python, without a report", bare, budget=2, note="With start-up and reading the file."),
        Row(
            "Cox model with a time-varying exposure, 45,000 patients",
            timings["cox"],
            "coxph and cox.zph",
            in_r.seconds,
            note="Robust errors and the hazards check; only ours writes a report.",
        ),
    ]
