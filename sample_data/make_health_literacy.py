"""Write synthetic data shaped like the health-literacy study: python -m sample_data.make_health_literacy

There is a file for each site, with a row per participant and visit, and one for the phone substudy.
Items follow a graded response model. The constants below hold what is planted.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sample_data.synthetic import Floats, chance, items_around, with_gaps

SCALES = {  # The stem of the items' names: their number, the lowest code, and the number of categories.
    **dict.fromkeys(("pf", "anx", "dep", "fat", "slp", "soc", "pain", "mp"), (8, 1, 5)),
    **{"phq": (9, 0, 4), "pcl": (20, 0, 5), "rrs": (10, 1, 4), "berlin": (10, 0, 2)},
}
BROODING = (1, 3, 6, 7, 8)
UNIFORM_DIF = {"paper": ("dep3", "phq4", "slp2", "mp3", "pcl7"), "touchscreen": ("dep3",)}
"""Items that people with low literacy endorse more, by 2 logits, at the same trait."""
NONUNIFORM_DIF = {"paper": ("anx5", "fat6"), "touchscreen": ()}
"""Items whose slope is a quarter as steep for people with low literacy."""
COGNITION = {
    "memory": ("mocab1", "mocab2", "mocab3", "mocab4", "mocab5", "spmsq1", "spmsq2", "spmsq3"),
    "executive": ("mocab6", "mocab7", "mocab8", "moca1", "moca2", "rudas1", "spmsq4"),
    "language": ("mocab9", "mocab10", "moca3", "rudas2", "rudas3", "spmsq5"),
}
"""The items of each cognitive factor. Brooding lowers the first two; reflection lowers none."""
SPARSE_ITEM = "spmsq6"
"""All but two people pass it."""
LITERACY_GAP = {"black": -5.0, "hispanic": -4.0, "other": 0.0}
"""Health LiTT points against white participants of the same age, sex and education."""
LOCKDOWN = pd.Timestamp("2020-03-16")


def _people(rng: np.random.Generator, n: int) -> pd.DataFrame:
    spanish = rng.permutation(n) < round(n * 139 / 705)
    race = np.where(spanish, "hispanic", rng.choice(["white", *LITERACY_GAP], n, p=[0.38, 0.38, 0.12, 0.12]))
    education = rng.choice([1, 2, 3, 4], n, p=[0.15, 0.28, 0.27, 0.3])
    age = np.clip(rng.normal(52, 14, n), 18, 88).round()
    gap = np.array([LITERACY_GAP.get(group, 0.0) for group in race])
    literacy = (57.5 + gap + 2 * (education - 2.7) - 0.05 * (age - 52) + 7 * rng.normal(size=n)).round(1)
    return pd.DataFrame(
        {
            "participant": [f"P{i + 1:04d}" for i in range(n)],
            "sequence": np.arange(1, n + 1),
            "site": rng.choice(["northwestern", "bumc"], n),
            "enrolled": LOCKDOWN - pd.to_timedelta(np.sort(rng.integers(3, 720, n))[::-1], "D"),
            "language": np.where(spanish, "spanish", "english"),
            "mode": np.where(rng.permutation(n) % 2, "touchscreen", "paper"),
            "form_order": rng.integers(1, 3, n),
            "sex": rng.choice(["female", "male"], n, p=[0.55, 0.45]),
            "age": age,
            "race": race,
            "education": education,
            "strain": with_gaps(rng, rng.choice([1.0, 2, 3, 4], n, p=[0.3, 0.3, 0.25, 0.15]), 0.01),
            "comorbidities": rng.poisson(age / 35),
            "bmi": np.clip(rng.normal(29, 5.5, n), 16, 60).round(1),
            "health_litt": literacy,
            "numi": rng.binomial(8, 1 / (1 + np.exp(-0.6 - 0.09 * (literacy - 55) - 0.8 * rng.normal(size=n)))),
        }
    )


def _traits(rng: np.random.Generator, people: pd.DataFrame) -> list[dict[str, Floats]]:
    """Each visit's traits. Literacy strengthens the link of depression to rumination and weakens that to fatigue."""
    literacy, female = (people.health_litt.to_numpy() - 55) / 8, (people.sex == "female").to_numpy()

    def noise(sd: float) -> Floats:
        return sd * rng.normal(size=len(people))

    distress, musing = noise(1), noise(1)
    now = {name: 0.5 * distress + noise(0.87) for name in ("anx", "fat", "slp", "pain", "pcl")}
    now |= {name: -0.4 * distress + noise(0.9) for name in ("pf", "soc", "mp")}
    now |= {name: 0.3 * distress + 0.75 * musing + noise(0.55) for name in ("brooding", "reflection")}
    now["mp"] -= 0.2 * (people.strain.fillna(2).to_numpy() - 2.25)
    now["berlin"] = 0.4 * now["slp"] + noise(0.9)
    now["dep"] = (0.35 + 0.22 * literacy) * now["brooding"] + (0.25 - 0.18 * literacy) * now["fat"]
    now["dep"] += 0.15 * now["slp"] + 0.1 * now["pain"] + noise(0.65)
    visits = [now]
    for _ in range(2):
        before = visits[-1]
        now = {name: 0.7 * value + noise(0.7) for name, value in before.items()}
        now["dep"] = 0.5 * before["dep"] + 0.25 * before["slp"] - 0.2 * before["mp"] + noise(0.65)
        now["slp"] = 0.5 * before["slp"] + (0.1 + 0.3 * female) * before["dep"] + 0.15 * before["pain"] + noise(0.68)
        now["pain"] = 0.55 * before["pain"] + 0.25 * before["slp"] + noise(0.7)
        visits.append(now)
    return visits


def _graded(rng: np.random.Generator, log_odds: Floats, categories: int) -> Floats:
    cuts = 1.45 * (np.arange(1, categories) - categories / 2)
    return np.searchsorted(cuts, log_odds + rng.logistic(size=len(log_odds))).astype(float)


def _answers(rng: np.random.Generator, people: pd.DataFrame, traits: dict[str, Floats]) -> dict[str, Floats]:
    low, answers = (people.health_litt < 55).to_numpy(), {}
    skipping = 0.002 + 0.008 * (low & (people["mode"] == "paper").to_numpy())
    traits = traits | {"phq": 0.9 * traits["dep"] + 0.15 * traits["fat"] + 0.25 * rng.normal(size=len(people))}
    for stem, (count, lowest, categories) in SCALES.items():
        for k in range(1, count + 1):
            item = f"{stem}{k}"
            shifted, flatter = (
                low & people["mode"].isin([mode for mode, items in planted.items() if item in items]).to_numpy()
                for planted in (UNIFORM_DIF, NONUNIFORM_DIF)
            )
            trait = traits[stem if stem != "rrs" else "brooding" if k in BROODING else "reflection"]
            slope = (1.7 + 0.1 * (3 * k % 7)) * np.where(flatter, 0.25, 1)
            location = -1.0 if item in UNIFORM_DIF["paper"] else 0.15 * (k % 4) - 0.4
            values = lowest + _graded(rng, slope * trait + location + 2 * shifted, categories)
            answers[item] = np.where(rng.random(len(low)) < skipping, np.nan, values)
    answers["pain_intensity"] = np.clip(np.round(4 + 1.9 * traits["pain"] + 1.3 * rng.normal(size=len(low))), 0, 10)
    return answers


def _cognition(rng: np.random.Generator, people: pd.DataFrame, brooding: Floats) -> dict[str, Floats]:
    n = len(people)
    general = 0.45 * rng.normal(size=n) - 0.012 * (people.age.to_numpy() - 52)
    columns, total = {}, np.full(n, 24.0)
    for (name, items), effect in zip(COGNITION.items(), (-0.35, -0.25, 0.0), strict=True):
        factor = general + effect * brooding + 0.8 * rng.normal(size=n)
        total += 1.5 * factor
        for k, item in enumerate(items):
            steps = 3 if name != "memory" and item.startswith("moca") else 2
            columns[item] = with_gaps(rng, _graded(rng, 2.1 * factor + 0.3 * (k % 4) + 0.4, steps), 0.008)
    return columns | {SPARSE_ITEM: np.ones(n), "mocab_total": np.clip(np.round(total + rng.normal(size=n)), 0, 30)}


def _exit_interview(rng: np.random.Generator, people: pd.DataFrame, meaning: Floats) -> dict[str, Any]:
    """The touchscreen is rated easier and more comfortable. Meaning and purpose raises the odds of screening."""
    n, touchscreen = len(people), (people["mode"] == "touchscreen").to_numpy()
    columns = {f"exit{k}": 1 + _graded(rng, 1 + shift * touchscreen, 5) for k, shift in enumerate((0.9, 0.6, 0), 1)}
    screened = chance(rng, 0.5 + 0.9 * meaning + 0.04 * (people.age.to_numpy() - 60))
    test = np.where(screened, rng.choice(3, n, p=[0.2, 0.72, 0.08]), -1)
    for k, name in enumerate(("fobt", "colonoscopy", "sigmoidoscopy")):
        columns[name] = np.where(test == k, 1, rng.choice([0, 3 if k == 2 else 2], n, p=[0.8, 0.2]))
    return columns


def _phone(rng: np.random.Generator, people: pd.DataFrame) -> pd.DataFrame:
    """Race and ethnicity act on vaccine confidence through literacy, and for Black participants directly too."""
    called = people.iloc[np.sort(rng.choice(len(people), round(len(people) * 300 / 705), replace=False))]
    trust = (0.035 * (called.health_litt - 55) - 0.3 * (called.race == "black")).to_numpy()
    trust = trust + 0.5 * rng.normal(size=len(called))
    items = np.hstack([items_around(rng, 3.6 + trust, 4, 1, 5), items_around(rng, 2.7 - 0.7 * trust, 4, 1, 5)])
    columns = {f"vci{k + 1}": with_gaps(rng, items[:, k], 0.002) for k in range(8)}
    return pd.DataFrame({"participant": called.participant.to_numpy(), **columns})


def make(seed: int = 1, n: int = 705) -> dict[str, pd.DataFrame]:
    """The files, by the endings of their names."""
    rng = np.random.default_rng(seed)
    people = _people(rng, n)
    traits = _traits(rng, people)
    dates = [people.enrolled + pd.to_timedelta(91 * v + (v > 0) * rng.integers(-7, 15, n), "D") for v in range(3)]
    came = np.array([date < LOCKDOWN for date in dates]) & (rng.random((3, n)) >= [[0], [0.08], [0.1]])
    # The cognitive tests were added during recruitment, and given at a person's first visit after that.
    due = came & np.array([date >= "2019-03-01" for date in dates])
    tested = np.where(due.any(axis=0) & (rng.random(n) < 0.93), due.argmax(axis=0), -1)
    cognition = _cognition(rng, people, np.choose(np.maximum(tested, 0), [visit["brooding"] for visit in traits]))
    cognition[SPARSE_ITEM][np.flatnonzero(tested >= 0)[:2]] = 0
    rows = []
    for v, date in enumerate(dates):
        columns = {"visit": v + 1, "visit_date": date, **_answers(rng, people, traits[v])}
        own = {"cognition_visit": np.full(n, v + 1), **cognition}
        columns |= {name: np.where(tested == v, values, np.nan) for name, values in own.items()}
        columns |= _exit_interview(rng, people, traits[0]["mp"]) if v == 2 else {}
        who = people if v == 0 else people[["participant", "site"]]
        rows.append(pd.concat([who, pd.DataFrame(columns)], axis=1)[came[v]])
    data = pd.concat(rows).sort_values(["participant", "visit"], ignore_index=True)
    data.loc[[40, 300, 900], "anx2"] = 55, 0, 6  # Typing errors, for the report's list of invalid values.
    return {site: data[data.site == site] for site in ("northwestern", "bumc")} | {"phone": _phone(rng, people)}


if __name__ == "__main__":
    for ending, frame in make().items():
        frame.to_csv(Path(__file__).with_name(f"health_literacy_{ending}.csv"), index=False, float_format="%g")
