"""Logistic and count mixed models at the size of a large stepped-wedge trial."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Row, rscript, trialrun

SPEC = """\
trialrun: 1
trial: {id: wedge}
data: {id: id, order: day}
variables:
  team: {type: category}
  age: {type: number}
  day: {type: integer, repeated: true}
  quarter: {type: category, repeated: true}
  exposed: {type: boolean, repeated: true}
  high: {type: boolean, repeated: true}
  visits: {type: integer, repeated: true}
analyses:
  logistic:
    method: logistic
    formula: high ~ exposed + age + quarter + (1 | id) + (1 | team:quarter)
    contrasts: {of: exposed}
  count:
    method: count
    family: negative_binomial
    formula: visits ~ exposed + age + quarter + (1 | id) + (1 | team:quarter)
    contrasts: {of: exposed}
"""


def encounters(rng: np.random.Generator, patients: int) -> pd.DataFrame:
    """About 4.8 encounters a patient, in 15 teams over 16 quarters."""
    who = np.repeat(np.arange(patients), rng.geometric(1 / 4.8, patients))
    position = np.arange(len(who)) - np.searchsorted(who, who)
    day = (rng.integers(0, 1440, patients)[who] + 37 * position) % 1440
    team, age, quarter = rng.integers(0, 15, patients)[who], rng.normal(62, 12, patients).round()[who], day // 90
    exposed = day >= 240 * (1 + team // 3)
    eta = -1 - 0.2 * exposed + 0.01 * (age - 62) + rng.normal(0, 0.9, patients)[who]
    eta += rng.normal(0, 0.2, (15, 16))[team, quarter]
    high, visits = rng.logistic(size=len(who)) < eta, rng.poisson(np.exp(eta) * rng.gamma(2, 0.5, len(who)))
    columns = {"id": who, "team": team, "age": age, "day": day, "quarter": quarter}
    return pd.DataFrame(columns | {"exposed": exposed * 1, "high": high * 1, "visits": visits})


def measure(scratch: Path) -> list[Row]:
    spec, data, rows = scratch / "wedge.yaml", scratch / "wedge.csv", []
    spec.write_text(SPEC, encoding="utf-8")
    encounters(np.random.default_rng(1), 45_000).to_csv(data, index=False)
    for name, model in (("logistic", "Logistic"), ("count", "Negative binomial")):
        ours = trialrun("analyze", spec, data, "--only", name, "--out", scratch / name)
        in_r = rscript(Path(__file__).with_name("generalised.R"), data, name)
        title = f"{model} mixed model, 45,000 patients and 215,000 encounters"
        rows.append(Row(title, ours, "glmmTMB", in_r.seconds, note="Only ours writes a report."))
    return rows
