"""Write synthetic data shaped like the MEST trial: python -m sample_data.make_mest

Schools are randomised. Follow-up is missing at random given arm and baseline values. `EFFECTS`
holds the true differences between the arms, in points of each total score.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from sample_data.synthetic import chance, items_around, with_gaps

SCALES = {"hls": (12, 4, 2.6, 0.28), "mhls": (9, 5, 3.2, 0.4), "wem": (7, 5, 3.2, 0.45)}  # items, top, mean, SD
EFFECTS = {"hls": {"t1": 0.7, "t2": 1.4}, "mhls": {"t1": 0.6, "t2": 1.0}, "wem": {"t1": 0.0, "t2": 0.0}}
LOW_SES_EXTRA = 1.5
"""How much larger the effect on health literacy at t2 is in the lowest SES tertile than in the others."""


def make(seed: int = 1, schools: int = 30) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    school = np.repeat(np.arange(schools), rng.integers(48, 120, schools))
    n = len(school)
    treated = rng.permutation(np.arange(schools) % 2)[school]
    affluence = np.round(np.clip(50 + 4 * rng.normal(size=schools)[school] + 14 * rng.normal(size=n), 0, 100), 1)
    grade = np.round(np.clip(4.1 + 0.012 * (affluence - 50) + 0.7 * rng.normal(size=n), 1, 6), 1)
    health = rng.choice([1, 2, 3, 4, 5], n, p=[0.003, 0.057, 0.2, 0.47, 0.27])
    gender = rng.choice([1, 2, 3], n, p=[0.48, 0.5, 0.02])
    activity = rng.choice([1, 2, 3, 4], n, p=[0.14, 0.3, 0.36, 0.2])
    columns = {
        "student": [f"S{s + 1:02d}-{i + 1:04d}" for i, s in enumerate(school)],
        "school": [f"S{s + 1:02d}" for s in school],
        "group": treated,
        "gender": with_gaps(rng, gender * 1.0, 0.005),
        "age": with_gaps(rng, rng.choice([15.0, 16, 17, 18, 19], n, p=[0.1, 0.66, 0.15, 0.06, 0.03]), 0.003),
        "ses_index": with_gaps(rng, affluence, 0.015),
        "grade_average": with_gaps(rng, grade, 0.02),
        "health": with_gaps(rng, health * 1.0, 0.004),
        "screen_time": with_gaps(rng, rng.choice([1.0, 2, 3, 4], n, p=[0.1, 0.34, 0.35, 0.21]), 0.006),
        "activity": with_gaps(rng, activity * 1.0, 0.006),
        "background": with_gaps(rng, rng.choice([0.0, 1, 2], n, p=[0.77, 0.19, 0.04]), 0.008),
    }
    low_ses = affluence <= np.quantile(affluence, 1 / 3)
    shared = (
        0.25 * (grade - 4.1)
        + 0.2 * (health - 4)
        + 0.008 * (affluence - 50)
        + 0.08 * (activity - 2.5)
        + 0.5 * rng.normal(size=n)
    )
    start = {}
    for name, (count, top, mean, sd) in SCALES.items():
        trait = (
            shared
            + 0.65 * rng.normal(size=n)
            + 0.15 * rng.normal(size=schools)[school]
            - 0.25 * (gender == 1) * (name == "wem")
        )
        for visit in ("t0", "t1", "t2"):
            effect = EFFECTS[name].get(visit, 0.0) + LOW_SES_EXTRA * (low_ses - 1 / 3) * (
                name == "hls" and visit == "t2"
            )
            drift = 0.5 * rng.normal(size=n) + 0.17 * rng.normal(size=schools)[school]
            items = items_around(rng, mean + sd * (trait + drift) + treated * effect / count, count, 1, top, 0.35)
            start.setdefault(name, (items.mean(axis=1) - mean) / sd)
            columns |= {f"{name}{i + 1}_{visit}": with_gaps(rng, items[:, i], 0.006) for i in range(count)}
    data = pd.DataFrame(columns)
    risk = -0.35 * (grade - 4.1) - 0.25 * start["hls"] + 0.15 * treated + 0.3 * rng.normal(size=schools)[school]
    left = chance(rng, risk - 2.9)
    absent = {"t0": rng.random(n) < 0.02, "t1": left | chance(rng, risk - 2.6), "t2": left | chance(rng, risk - 2.0)}
    for visit, away in absent.items():
        data.loc[away, data.columns.str.endswith(visit)] = np.nan
    return data


if __name__ == "__main__":
    make().to_csv(Path(__file__).with_name("mest.csv"), index=False, float_format="%g")
