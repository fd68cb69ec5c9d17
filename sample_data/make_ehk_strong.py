"""Write synthetic data shaped like the eHK-Strong trial: python -m sample_data.make_ehk_strong

660 people are randomised, in blocks within strata, and 85 more fail screening. Follow-up is missing at random given
earlier scores. `EFFECTS` holds the true differences from the control group in the mean DHLI score.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from sample_data.synthetic import chance, items_around, with_gaps

ARMS = ("control", "IG2", "IG1.1", "IG1.2", "IG1.3")
EFFECTS = {"T1": np.array([0, 0.08, 0.2, 0.18, 0.12]), "T2": np.array([0, 0.11, 0.28, 0.24, 0.14])}
PERFORMANCE = np.array([0, 0.25, 0.6, 0.6, 0.45])
"""More performance items right, of six, at either follow-up."""
MOTIVATION = np.array([0, 0, 0.55, 0.5, 0.3])
"""RIMMS points above the PDF group."""
PER_MOTIVATION = 0.12
"""DHLI points at T2 per RIMMS point. What passes this way is a part of `EFFECTS`."""
RATINGS = {"aim": 0.45, "iam": 0.25, "fim": 0.0}
"""E-learning minus PDF."""
DROPOUT_PER_POINT = -1.0
"""Log odds of leaving straight after baseline, per baseline DHLI point."""
CHAPTERS = 8
CATEGORIES = {
    "marital": [0.16, 0.64, 0.13, 0.07],
    "education": [0.14, 0.33, 0.53],
    "health": [0.04, 0.16, 0.42, 0.29, 0.09],
    "internet": [0.01, 0.03, 0.14, 0.82],
    "device": [0.47, 0.15, 0.38],
    "mobile_os": [0.42, 0.56, 0.02],
    "computer_os": [0.76, 0.19, 0.05],
    "health_sites": [0.22, 0.36, 0.31, 0.11],
    "social_media": [0.52, 0.2, 0.16, 0.12],
    "health_apps": [0.5, 0.2, 0.14, 0.16],
    "digital_contact": [0.66, 0.28, 0.05, 0.01],
}


def make(seed: int = 1, randomised: int = 660) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    failures = np.repeat([1, 2, 3, 4], [24, 48, 6, 7])  # No cancer, broke off, no cancer after all, wrong email.
    failure = rng.permutation(np.append(np.zeros(randomised, int), failures))
    n, inside = len(failure), failure == 0
    breast, cis = rng.random(n) < 0.44, rng.random(n) < 0.38
    arm = np.zeros(n, int)
    for stratum in range(4):
        members = np.flatnonzero(inside & (2 * breast + cis == stratum))
        blocks = [rng.permutation(np.arange(rng.choice([5, 10])) % 5) for _ in range(len(members))]
        arm[members] = np.concatenate(blocks)[: len(members)]
    age = np.clip(np.round(rng.normal(58, 11, n)), 19, 88)
    people = {name: rng.choice(len(p), n, p=p) + 1.0 for name, p in CATEGORIES.items()}
    posts = chance(rng, 0.2 + 0.9 * (people["social_media"] - 1))
    trait = 2.5 - 0.008 * (age - 58) + 0.07 * (people["education"] - 2.4) + 0.33 * rng.normal(size=n)
    keen = 0.55 * rng.normal(size=n)
    visits = {}
    for visit in ("T0", "T1", "T2"):
        level = trait + 0.17 * rng.normal(size=n) + EFFECTS.get(visit, np.zeros(5))[arm]
        items = items_around(rng, level + PER_MOTIVATION * keen * (visit == "T2"), 21, 1, 4, 0.3)
        items[~posts, 15:] = np.nan
        right = 0.5 + 0.25 * (trait - 2.5) + (visit != "T0") * PERFORMANCE[arm] / 6
        visits[visit] = _named("dhli", items if visit == "T0" else with_gaps(rng, items, 0.002), f"_{visit}") | _named(
            "task", (rng.random((n, 6)) < right[:, None]) * 1.0, f"_{visit}"
        )
    start, early = (np.nanmean([visits[v][f"dhli{i}_{v}"] for i in range(1, 22)], axis=0) - 2.5 for v in ("T0", "T1"))
    gone = chance(rng, -2.0 + DROPOUT_PER_POINT * start)
    seen = {"T0": ~np.isin(failure, [1, 2]), "T1": inside & ~gone & (rng.random(n) > 0.03)}
    seen["T2"] = inside & ~gone & ~chance(rng, -1.9 - np.where(seen["T1"], early, start))
    columns = {
        "participant": [f"P{i + 1:04d}" for i in range(n)],
        "screen_cancer": (failure != 1) * 1,
        "baseline_complete": seen["T0"] * 1,
        "group": np.where(inside, np.array(ARMS)[arm], ""),
    }
    baseline = {
        "cancer_confirmed": failure != 3,
        "email_valid": failure != 4,
        "took_part_before": rng.random(n) < 0.008,
        "route": 2 - cis,
        "cancer_type": np.where(breast, 1, rng.choice([2, 3, 4, 5, 6], n, p=[0.22, 0.16, 0.1, 0.17, 0.35])),
        "age": age,
        "sex": np.where(breast | (rng.random(n) < 0.4), 1, 2),
        "years_since_diagnosis": with_gaps(rng, np.round(rng.gamma(1.3, 2.6, n), 1), 0.02),
        "posts_online": posts,
        **{name: with_gaps(rng, values, 0.005) for name, values in people.items()},
    }
    baseline["sex"] = np.where(baseline["cancer_type"] == 2, 2, baseline["sex"])
    columns |= _only(seen["T0"], baseline)
    for visit, values in visits.items():
        columns |= _only(seen[visit], values)
    columns |= _only(seen["T2"] & (arm == 0), {"saw_content": rng.random(n) < 0.04})
    return pd.DataFrame(columns | _experience(rng, arm, keen, inside, seen["T1"]))


def _experience(
    rng: np.random.Generator, arm: np.ndarray, keen: np.ndarray, inside: np.ndarray, asked: np.ndarray
) -> dict:
    """What the intervention groups report at two weeks, and what the platform logs."""
    n, online = len(arm), arm > 1
    access = rng.random(n) > 0.025 * online
    chapters = access * np.clip(np.round(7.5 + 2 * keen + 3 * rng.normal(size=n)), 0, CHAPTERS)
    answers = _named("rimms", items_around(rng, 3.05 + MOTIVATION[arm] + keen, 12, 1, 5, 0.2))
    for name, gain in RATINGS.items():
        answers |= _named(name, items_around(rng, 3.35 + gain * online + 0.5 * keen + rng.normal(0, 0.45, n), 4, 1, 5))
    reason = np.where(access, rng.choice([1, 2, 3, 4, 5], n, p=[0.4, 0.22, 0.08, 0.2, 0.1]), 3)
    answers |= {"chapters": chapters, "did_it_alone": rng.random(n) > 0.02}
    answers |= _only(chapters < CHAPTERS, {"stop_reason": reason}) | _only(online, {"had_access": access})
    logs = {"minutes": np.round(chapters * rng.gamma(9, 1.5, n)), "blocks": rng.binomial(3 * chapters.astype(int), 0.9)}
    return _only(asked & (arm > 0), answers) | _only(inside & online, logs)


def _named(stem: str, items: np.ndarray, suffix: str = "") -> dict:
    return {f"{stem}{i + 1}{suffix}": column for i, column in enumerate(items.T)}


def _only(rows: np.ndarray, columns: dict) -> dict:
    return {name: np.where(rows, values, np.nan) for name, values in columns.items()}


if __name__ == "__main__":
    make().to_csv(Path(__file__).with_name("ehk_strong.csv"), index=False, float_format="%g")
