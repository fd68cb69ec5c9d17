"""Write synthetic data shaped like the E2C2 trial: python -m sample_data.make_e2c2 [PATIENTS [SEED [FILE]]]

Fifteen teams cross over in five sequences. The six scores follow the plan's model (2), apart from rounding
to 0-10: the intervention changes a score by `EFFECTS`, and by `ELEVATED_EXTRA` more if the prior score was
above 3. The clinicians are written beside the file, with `_clinicians` added to its name.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sample_data.synthetic import Floats, chance, with_gaps

Days = NDArray[np.int64]

SCORES = ["sleep", "pain", "function", "anxiety", "depression", "energy"]
EFFECTS = np.array([-0.30, -0.15, 0.0, -0.20, 0.0, 0.0])
ELEVATED_EXTRA = np.array([-0.25, -0.30, 0.0, 0.0, -0.20, 0.0])
AUTOCORRELATION = 0.15
LOG_RATIOS = {
    "admissions": -0.35,
    "ed_visits": -0.3,
    "clinic_visits": 0.0,
    "calls": 0.25,
    "adherent": 0.4,
    "death": -0.2,
}
QUALITY_OF_LIFE, ADDRESSED = 0.2, 0.5
"""The direct effect on quality of life, and that of having symptoms addressed, which the intervention makes likelier."""
ACCEPTABILITY = 0.4
"""On the log rate of referrals and the log odds of addressing symptoms, per point of the clinician's score."""

START, DAYS, TEAMS, CLINICIANS = np.datetime64("2019-03-01"), 1402, 15, 120
CROSSOVER = np.array([184, 427, 672, 915, 1157])
"""Days from the start: six months, and then every eight."""
CANCERS = ["breast", "gastrointestinal", "genitourinary", "lung", "hematologic", "other"]


def correlated(rng: np.random.Generator, n: int, sd: float, rho: float) -> Floats:
    return sd * (np.sqrt(rho) * rng.normal(size=(n, 1)) + np.sqrt(1 - rho) * rng.normal(size=(n, len(SCORES))))


def make_clinicians(rng: np.random.Generator) -> pd.DataFrame:
    age, outlook = rng.integers(30, 69, CLINICIANS), rng.normal(size=CLINICIANS)
    scores = {
        name: np.clip(np.round(4 * (3.6 + 0.4 * outlook + 0.55 * rng.normal(size=CLINICIANS))) / 4, 1, 5)
        for name in ("acceptability", "appropriateness", "feasibility")
    }
    return pd.DataFrame(
        {
            "clinician": [f"C{i + 1:03d}" for i in range(CLINICIANS)],
            "clinician_age": age,
            "clinician_sex": rng.choice(["female", "male"], CLINICIANS),
            "years_in_practice": np.maximum(age - rng.integers(28, 40, CLINICIANS), 1),
            "surveyed": rng.choice(["before", "after"], CLINICIANS),
            **scores,
        }
    )


def make_patients(rng: np.random.Generator, n: int) -> pd.DataFrame:
    area = rng.normal(size=n)
    return pd.DataFrame(
        {
            "age": np.clip(np.rint(rng.normal(64, 12, n)), 20, 95),
            "sex": rng.choice(["female", "male"], n, p=[0.55, 0.45]),
            "cancer": rng.choice(CANCERS, n, p=[0.22, 0.2, 0.15, 0.13, 0.1, 0.2]),
            "stage": rng.integers(1, 5, n),
            "in_treatment": rng.binomial(1, 0.6, n),
            "elixhauser": rng.poisson(2.5, n),
            "insurance": rng.choice(["private", "public", "none"], n, p=[0.45, 0.52, 0.03]),
            "rural": chance(rng, -0.7 - 0.6 * area).astype(int),
            "area_education": np.round(np.clip(32 + 7 * area + 7 * rng.normal(size=n), 2, 90), 1),
            "area_income": np.round(68 * np.exp(0.2 * area + 0.2 * rng.normal(size=n)), 1),
            "area_broadband": np.round(np.clip(82 + 4 * area + 5 * rng.normal(size=n), 30, 100), 1),
        }
    )


def make(patients: int = 2000, seed: int = 1) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The encounters and the clinicians. What describes a patient stands on the first row only."""
    rng, n = np.random.default_rng(seed), patients
    clinicians, people = make_clinicians(rng), make_patients(rng, n)
    clinician = rng.integers(CLINICIANS, size=n)
    team, keen = clinician % TEAMS, ACCEPTABILITY * (clinicians["acceptability"].to_numpy() - 3.6)[clinician]
    crossover, day, planned = CROSSOVER[team % 5], rng.integers(DAYS - 30, size=n), 2 + rng.poisson(3, n)
    stage = people["stage"].to_numpy() - 2.5
    burden = 0.12 * stage + 0.2 * (people["sex"] == "female").to_numpy() + 0.05 * people["elixhauser"].to_numpy()
    death = _death(rng, day, crossover, 0.4 * stage + 0.02 * (people["age"].to_numpy() - 64))
    people["last_contact"], people["died"] = START + np.minimum(death, DAYS), (death <= DAYS).astype(int)
    people.insert(0, "team", [f"team{t + 1:02d}" for t in team])
    people.insert(1, "clinician", clinicians["clinician"].to_numpy()[clinician])
    own, frailty = correlated(rng, n, 1.0, 0.8), 0.5 * rng.normal(size=(n, 7))
    seasons = correlated(rng, TEAMS * 16, 0.25, 0.4).reshape(TEAMS, 16, -1)
    residual, gap, rows = correlated(rng, n, 1.3, 0.5), np.zeros(n, dtype=np.int64), []
    # First scores ignore the patient effect, so that the planned model is the true one.
    scores = np.clip(np.rint(4.2 + correlated(rng, n, 1.9, 0.7)), 0, 10)
    for visit in range(planned.max()):
        exposed = day >= crossover
        season = seasons[team, np.minimum(((START + day).astype("M8[M]") - START.astype("M8[M]")).astype(int) // 3, 15)]
        if visit:
            residual = AUTOCORRELATION * residual + np.sqrt(1 - AUTOCORRELATION**2) * correlated(rng, n, 1.3, 0.5)
            effect = exposed[:, None] * (EFFECTS + ELEVATED_EXTRA * (scores > 3))
            carried = (0.3 - 0.04 * gap[:, None] / 30) * (scores - 4.2)
            mean = 4.3 + (burden - 0.0002 * day)[:, None] + carried + effect + own + season
            scores = np.clip(np.rint(mean + residual), 0, 10)
        frame = pd.DataFrame({"patient": np.arange(1, n + 1), "date": START + day, "source": "visit"})
        frame[SCORES] = with_gaps(rng, scores, 0.005)
        frame = frame.assign(**_other_outcomes(rng, scores, exposed, gap, frailty + 0.5 * season[:, :1], keen))
        seen = (visit < planned) & (day < np.minimum(death, DAYS))
        rows.append((pd.concat([frame, people], axis=1) if visit == 0 else frame)[seen])
        # Between appointments the portal asks only exposed patients with severe symptoms, which would bias a comparison.
        portal = frame[["patient", "date"]].assign(date=START + day + 3, source="portal")
        portal[SCORES] = np.clip(scores + rng.integers(-1, 3, scores.shape), 0, 10)
        rows.append(portal[seen & exposed & (scores.max(axis=1) > 7) & (day + 3 < np.minimum(death, DAYS))])
        gap = rng.integers(7, 60, n)
        day = day + gap
    return pd.concat(rows).sort_values(["patient", "date"], ignore_index=True), clinicians


def _death(rng: np.random.Generator, entry: Days, crossover: Days, risk: Floats) -> Days:
    """The day of death, under a hazard that changes at the crossover."""
    wait, before = rng.exponential(3000 * np.exp(-risk)), np.maximum(crossover - entry, 0)
    return entry + np.ceil(
        np.minimum(wait, before) + np.maximum(wait - before, 0) / np.exp(LOG_RATIOS["death"])
    ).astype(int)


def _other_outcomes(
    rng: np.random.Generator, scores: Floats, exposed: Floats, gap: Days, frailty: Floats, keen: Floats
) -> dict[str, Floats]:
    """Use of care is counted since the previous appointment."""
    n, later = len(gap), np.where(gap > 0, 1.0, np.nan)
    found: dict[str, Floats] = {}
    for i, (name, rate) in enumerate(
        {"admissions": 0.12, "ed_visits": 0.16, "clinic_visits": 0.8, "calls": 0.6}.items()
    ):
        found[name] = later * rng.poisson(rate * gap / 30 * np.exp(LOG_RATIOS[name] * exposed + frailty[:, i]))
    found["adherent"] = later * chance(rng, 1.2 + LOG_RATIOS["adherent"] * exposed + 1.5 * frailty[:, 4])
    found["addressed"] = 1.0 * chance(rng, -0.6 + 1.2 * exposed + keen)
    wellbeing = 5.6 + QUALITY_OF_LIFE * exposed + ADDRESSED * found["addressed"]
    wellbeing += 1.6 * frailty[:, 5] + 1.2 * rng.normal(size=n)
    found["quality_of_life"] = with_gaps(rng, np.clip(np.rint(wellbeing), 0, 10), 0.02)
    for name in ("depression", "anxiety", "pain", "function"):
        rating = scores[:, SCORES.index(name)] + frailty[:, 6] + rng.normal(size=n)
        found[f"{name}_extra"] = with_gaps(rng, np.clip(np.rint(rating), 0, 10), 0.02)
    found["modules"] = np.where(exposed, rng.negative_binomial(1.5, 0.55, n), np.nan)
    found["referrals"] = rng.poisson(1.1 * np.exp(0.4 * exposed + keen)) * (1.0 * (rng.random(n) < 0.6))
    return found


def write(path: Path, patients: int = 2000, seed: int = 1) -> tuple[Path, Path]:
    paths = path, path.with_stem(f"{path.stem}_clinicians")
    for table, file in zip(make(patients, seed), paths, strict=True):
        table.to_csv(file, index=False, float_format="%.10g")
    return paths


if __name__ == "__main__":
    write(Path(sys.argv[3]) if len(sys.argv) > 3 else Path(__file__).with_name("e2c2.csv"), *map(int, sys.argv[1:3]))
