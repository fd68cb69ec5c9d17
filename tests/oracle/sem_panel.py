"""A seeded three-visit questionnaire in two groups. Run with a path, it writes the file that sem.R reads."""

import sys

import numpy as np
import pandas as pd

CUTS = {"q1": [-0.8, 0, 0.9], "q2": [-0.6, 0.2, 1], "q3": [-0.5, 0.6], "q4": [-1, -0.3, 0.3, 1], "b": [0.2]}


def panel(n=400, seed=5):
    rng = np.random.default_rng(seed)
    group, age = np.arange(n) % 2, rng.normal(50, 10, n).round()
    columns = {"group": np.where(group, "low", "high"), "age": age, "site": rng.choice(["a", "b", "c"], n)}
    stable, own = rng.normal(size=(2, n)), rng.normal(size=(len(CUTS), n))
    trait, mood = rng.normal(size=(2, n))
    for visit in ("v1", "v2", "v3"):
        trait, mood = 0.4 * trait + 0.8 * rng.normal(size=n), 0.3 * mood + 0.3 * trait + rng.normal(size=n)
        level = 0.6 * stable[0] + 0.8 * trait - 0.3 * group + 0.01 * (age - 50)
        lost = rng.random(n) < (0.02 if visit == "v1" else 0.12)
        values = {"score": 50 + 10 * level + 2 * rng.normal(size=n), "mood": stable[1] + 0.3 * stable[0] + mood}
        for k, (item, cuts) in enumerate(CUTS.items()):
            response = (0.85 - 0.05 * k) * level + 0.3 * own[k] + 0.55 * rng.normal(size=n)
            values[item] = np.searchsorted(cuts, response)
        for name, value in values.items():
            columns[f"{name}.{visit}"] = np.where(lost | (rng.random(n) < 0.02), np.nan, value).round(3)
    return pd.DataFrame(columns)


if __name__ == "__main__":
    panel().to_csv(sys.argv[1], index=False)
