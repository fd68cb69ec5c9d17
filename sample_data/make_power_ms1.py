"""Synthetic data for specs/power_ms1.yaml, with known effects: python -m sample_data.make_power_ms1

No row is a real patient. Dates and questionnaire items are generated, so that the spec has to do all the deriving.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from sample_data.synthetic import Floats, chance, items_around, with_gaps

RATE_RATIO = 0.55
"""Of relapses and of new lesions, given a patient's disease activity."""
DEPENDENCE = 0.7
"""The SD of that activity on the log rates. It raises the hazard of dropout as much."""
EFFECTS = {"haquams": -0.2, "pam": 6.0, "hads_anxiety": -1.4, "hads_depression": 0.0, "eq_vas": 5.0, "fibre": 4.0}
"""Intervention minus control at every follow-up visit."""
LOG_ODDS = {"ready_diet": 0.9, "ready_activity": 0.6, "cps_preferred": 0.7, "cps_realised": 0.0}

VISITS = {"t0": -5, "V1": 30, "V2": 90, "V3": 180, "V4": 365, "V5": 548, "V6": 730}
CENTRES = np.array([62, 44, 36, 28, 22, 18, 14, 8, 7, 6, 5, 5, 4, 3])
FOODS = {  # Portions a week under control, and their relative change under the intervention.
    "vegetables": (15, 0.25), "fruit": (11, 0.25), "whole_grain": (8, 0.2), "legumes": (1.6, 0.3), "nuts": (3, 0.3),
    "fish": (1.1, 0.3), "dairy": (11, 0), "red_meat": (3.5, -0.2), "processed_meat": (3, -0.2), "sweet_drinks": (2.5, -0.3),
}  # fmt: skip
START = np.datetime64("2019-07-01")


class Cohort:
    """The patients randomised. Times are days from each one's randomisation."""

    def __init__(self, rng: np.random.Generator, size: int) -> None:
        self.rng, self.size = rng, size
        self.id = np.array([f"MS{i + 1:04d}" for i in range(size)])
        self.centre = rng.permutation(np.searchsorted(np.cumsum(CENTRES), np.arange(size) % CENTRES.sum(), "right"))
        self.day = np.sort(rng.integers(0, 1000, size))
        self.early = self.day < 550
        self.therapy = (self.day > 450) & (rng.random(size) < 0.55)
        blocks = rng.permuted(np.tile([0, 0, 1, 1], (size // 4 + 1, 1)), axis=1).ravel()
        self.arm = blocks[np.argsort(np.lexsort((self.therapy, self.centre)))]
        self.activity, self.health, self.diet = rng.normal(size=(3, size))
        self.planned = np.where(self.early, 730, 365) + 40
        self.leaves = 1 + np.floor(rng.exponential(365 / 0.14, size) / np.exp(DEPENDENCE * self.activity))
        self.end = np.minimum(self.planned, self.leaves)
        self.lesions = 2 + rng.negative_binomial(2, 0.19, size)
        self.rate = RATE_RATIO**self.arm * np.exp(DEPENDENCE * self.activity) / 365

    def dates(self, who: np.ndarray, days: Floats) -> np.ndarray:
        return (START + (self.day[who] + days).astype("timedelta64[D]")).astype(str)

    def appointments(self, visits: list[str], spread: float) -> pd.DataFrame:
        """Those kept. A few fall outside their window."""
        who, visit = np.repeat(np.arange(self.size), len(visits)), np.tile(visits, self.size)
        late = self.rng.random(len(who)) < 0.02
        slip = np.where(late, self.rng.uniform(29, 40, len(who)), self.rng.normal(0, spread, len(who)))
        day = np.where(
            visit == "t0", -self.rng.integers(1, 15, len(who)), np.maximum(slip.round() + [VISITS[v] for v in visit], 1)
        )
        kept = (day <= self.end[who]) & ((visit == "t0") | (self.rng.random(len(who)) > 0.03))
        return pd.DataFrame({"who": who, "visit": visit, "day": day})[kept]


def relapses(c: Cohort) -> pd.DataFrame:
    who = np.repeat(np.arange(c.size), c.rng.poisson(0.25 * c.rate * c.end))
    certainty = c.rng.choice(["definite", "possible"], len(who), p=[0.75, 0.25])
    return pd.DataFrame({"who": who, "day": np.ceil(c.rng.random(len(who)) * c.end[who]), "certainty": certainty})


def scans(c: Cohort) -> pd.DataFrame:
    """New lesions since the scan before. More than two are recorded as two and marked as not fully counted."""
    table = c.appointments(["V2", "V3", "V4", "V5", "V6"], 9).drop(columns="visit")
    since = table.groupby("who").day.diff().fillna(table.day)
    new = c.rng.poisson(0.62 * (c.rate * (c.lesions / 10) ** 0.25)[table.who] * since)
    return table.assign(new_lesions=np.minimum(new, 2), more_than_counted=(new > 2) * 1)


class Answers:
    """The columns of the visits, each blank where it is not asked."""

    def __init__(self, c: Cohort, rows: pd.DataFrame) -> None:
        self.c, self.rng, self.who, self.visit = c, c.rng, rows.who.to_numpy(), rows.visit.to_numpy()
        self.treated = c.arm[self.who] * (self.visit != "t0")
        self.columns: dict[str, Floats] = {}

    def trait(self, common: Floats | None = None, weight: float = 0.6) -> Floats:
        """About standard normal, stable within a patient, and varying more as time passes."""
        own = self.rng.normal(size=self.c.size)
        stable = own if common is None else weight * common + np.sqrt(1 - weight**2) * own
        return 0.85 * stable[self.who] + np.where(np.isin(self.visit, ["V5", "V6"]), 0.7, 0.5) * self.rng.normal(
            size=len(self.who)
        )

    def ask(self, name: str, visits: str, values: np.ndarray, gaps: float = 0.01) -> None:
        """One column, or one per item; now and then a whole form is not filled in."""
        asked = np.isin(self.visit, visits.split()) & (self.rng.random(len(self.who)) > 2 * gaps)
        for i, column in enumerate(values.reshape(len(asked), -1).T):
            self.columns[name if values.ndim == 1 else f"{name}{i + 1}"] = np.where(
                asked, with_gaps(self.rng, column * 1.0, gaps), np.nan
            )

    def items(self, mean: Floats, count: int, low: int, high: int) -> Floats:
        return items_around(self.rng, mean, count, low, high, 0.35)


def questionnaires(a: Answers) -> None:
    c, rng, treated, ill = a.c, a.rng, a.treated, -a.c.health
    a.ask("haq", "t0 V4", a.items(2.5 + 0.5 * a.trait(ill, 0.8) + EFFECTS["haquams"] * treated, 44, 1, 5))
    a.ask("pam", "t0 V4", a.items(2.6 + 0.35 * a.trait() + 0.03 * EFFECTS["pam"] * treated, 13, 1, 4))
    moods = [
        a.items(1.2 + 0.4 * a.trait(ill) + EFFECTS[f"hads_{s}"] / 7 * treated, 7, 0, 3)
        for s in ("anxiety", "depression")
    ]
    a.ask("hads", "t0 V4", np.stack(moods, axis=2).reshape(-1, 14))
    a.ask("eq", "t0 V3 V4 V5 V6", a.items(1.35 + 0.45 * a.trait(ill, 0.8) - 0.12 * treated, 5, 1, 5), 0.004)
    vas = 68 + 11 * a.trait(c.health) + EFFECTS["eq_vas"] * treated
    a.ask("eq_vas", "t0 V3 V4 V5 V6", np.clip(vas.round(), 0, 100))
    a.ask("rikno", "V3", a.items(1 + 0.3 * a.trait() + 0.15 * treated, 10, 0, 2), 0.004)
    a.ask("cse", "t0 V4", a.items(2.7 + 0.5 * a.trait(c.health), 2, 1, 4))
    a.ask("empower", "V4", a.items(2.5 + 0.5 * a.trait() + 0.3 * treated, 3, 1, 4))
    a.ask("edss", "t0 V4", np.clip((3 + 1.8 * a.trait(ill)).round() / 2, 0, 10))
    a.ask("expectancy", "V1", a.items(3.2 + 0.8 * a.trait(), 1, 1, 5)[:, 0])
    a.ask("satisfaction", "tx", a.items(3.6 + 0.8 * a.trait(), 1, 1, 5)[:, 0])
    for name, log_odds in LOG_ODDS.items():
        stage = name.startswith("ready")
        latent = rng.logistic(size=len(treated)) + log_odds * treated + stage * 0.8 * rng.normal(size=c.size)[a.who]
        a.ask(
            name,
            "t0 V2 V4" if stage else "V4 tx",
            1 + np.digitize(latent, [-0.7, 0.7] if stage else [-2.2, -1, 0.8, 2.2]),
        )
    started = np.where(c.therapy, -99, rng.exponential(700, c.size))[a.who]
    on = started < np.array([VISITS.get(visit, 200) for visit in a.visit])
    everywhere = " ".join([*VISITS, "tx"])
    a.ask("on_therapy", everywhere, on, 0)
    a.ask(
        "therapy_type", everywhere, np.where(on, rng.choice([1, 2, 3], c.size, p=[0.35, 0.45, 0.2])[a.who], np.nan), 0
    )
    a.ask("therapy_adherence", everywhere, np.where(on, (100 * rng.beta(12, 1, len(on))).round(), np.nan), 0)


def lifestyle(a: Answers) -> None:
    rng, size = a.rng, len(a.who)
    active = np.exp(0.45 * a.trait(a.c.health, 0.3) + 0.2 * a.treated)[:, None]
    a.ask("godin", "t0 V4", rng.poisson(active * [1.1, 2.2, 3.0]), 0.004)
    a.ask("work", "t0 V4", a.items(1.4 + 0.6 * a.trait(), 3, 0, 3), 0.004)
    for name, rates, minutes in (("leisure", [2, 1.5, 1, 1, 0.5, 0.4, 0.3], 20), ("sport", [2.5, 0.6, 0.2], 45)):
        times = np.minimum(rng.poisson(active**2 * rates), 28)
        a.ask(f"{name}_times", "t0 V4", times, 0.001)
        a.ask(
            f"{name}_minutes",
            "t0 V4",
            np.where(times > 0, 5 + 5 * rng.poisson(minutes / 5, times.shape), np.nan),
            0.001,
        )
    for name, (portions, change) in FOODS.items():
        habit = 0.35 * a.trait(np.sign(change) * a.c.diet, 0.75)
        a.ask(name, "t0 V2 V4", rng.poisson(portions * np.exp(habit + change * a.treated), size), 0.002)


def visits(c: Cohort, endpoint: pd.Series) -> pd.DataFrame:
    """Only the baseline and the visit after the endpoint are named in the file; the others are known by their date."""
    planned = c.appointments(list(VISITS), 8)
    unplanned = planned[planned.visit == "V1"].sample(frac=0.03, random_state=1).assign(visit="", day=58)
    after = pd.DataFrame(
        {"who": endpoint.index, "visit": "tx", "day": endpoint.to_numpy() + c.rng.integers(3, 25, len(endpoint))}
    )
    rows = pd.concat([planned, unplanned, after], ignore_index=True)
    rows = rows[rows.day <= c.end[rows.who]].reset_index(drop=True)
    answers = Answers(c, rows)
    questionnaires(answers)
    lifestyle(answers)
    return pd.concat(
        [rows.assign(visit=rows.visit.where(rows.visit.isin(["t0", "tx"]), "")), pd.DataFrame(answers.columns)], axis=1
    )


def recalls(c: Cohort) -> pd.DataFrame:
    rng, rounds = c.rng, c.appointments(["t0", "V4"], 5)
    rounds = rounds[(rng.random(len(rounds)) < 0.88) & (rounds.day + 14 <= c.end[rounds.who])]
    table = pd.concat([rounds.assign(day=rounds.day + np.where(rounds.visit == "t0", -gap, gap)) for gap in (0, 5, 13)])
    table = table[rng.random(len(table)) < 0.95].reset_index(drop=True)
    who, treated = table.who.to_numpy(), c.arm[table.who] * (table.visit == "V4")
    for name, mean, sd, diet, effect in (
        ("energy", 2050, 330, -0.1, 0),
        ("fibre", 23, 4.5, 0.75, EFFECTS["fibre"]),
        ("saturated_fat", 32, 6, -0.5, -2.5),
        ("sugar", 88, 17, -0.4, -6),
    ):
        usual = diet * c.diet + np.sqrt(1 - diet**2) * rng.normal(size=c.size)
        period = rng.normal(size=(c.size, 2))[who, (table.visit == "V4") * 1]
        amount = mean + sd * (0.8 * usual[who] + 0.4 * period + 0.8 * rng.normal(size=len(who))) + effect * treated
        table[name] = np.maximum(amount, 1).round(1)
    return table


def patients(c: Cohort, last_seen: pd.Series) -> pd.DataFrame:
    """One row for everyone screened."""
    rng, size, everyone = c.rng, c.size, np.arange(c.size)
    left, vague = c.leaves < c.planned, (c.lesions > 10) & (rng.random(size) < 0.6)
    registered = chance(rng, np.full(size, 3.0))
    table = pd.DataFrame(
        {
            "patient": c.id,
            "centre": [f"C{number + 1:02d}" for number in c.centre],
            "group": np.where(c.arm, "IG", "CG"),
            "randomised": c.dates(everyone, np.zeros(size)),
            "long_follow_up": c.early * 1,
            "therapy_at_start": c.therapy * 1,
            "gender": np.where(rng.random(size) < 0.72, "f", "m"),
            "age": np.clip(18 + rng.gamma(3.5, 5, size), 18, 65).round(),
            "bmi": with_gaps(rng, (18 + rng.gamma(3, 2.6, size)).round(1), 0.04),
            "smoker": with_gaps(rng, chance(rng, -1.1 - 0.3 * c.health).astype(float), 0.04),
            "diagnosis": rng.choice(["CIS", "suspected", "confirmed"], size, p=[0.12, 0.08, 0.8]),
            "relapses_last_year": rng.choice([0, 1, 2, 3], size, p=[0.1, 0.6, 0.24, 0.06]),
            "lesions_counted": np.where(vague, np.nan, c.lesions),
            "lesions_over": np.where(vague, (c.lesions - 1) // 10 * 10, np.nan),
            "registered": registered * 1,
            "months_used": registered * np.minimum(rng.binomial(12, rng.beta(4, 1.5, size)), c.end // 30),
            "last_contact": c.dates(
                everyone, np.where(left, c.leaves, last_seen.reindex(everyone).fillna(0).clip(lower=0))
            ),
            "withdrawal": np.where(
                left, rng.choice(["consent", "lost", "diagnosis", "other"], size, p=[0.4, 0.4, 0.1, 0.1]), ""
            ),
        }
    )
    failures = rng.choice(["inclusion", "exclusion", "declined"], size // 6, p=[0.4, 0.15, 0.45])
    screened = pd.DataFrame(
        {"patient": [f"SC{i + 1:04d}" for i in range(len(failures))], "screening_failure": failures}
    )
    return pd.concat([table, screened])


def make(size: int = 262, seed: int = 2) -> dict[str, pd.DataFrame]:
    """Each table, by the ending of its file's name."""
    c = Cohort(np.random.default_rng(seed), size)
    attacks, mri = relapses(c), scans(c)
    endpoint = pd.concat([attacks[attacks.certainty == "definite"], mri[mri.new_lesions > 0]]).groupby("who").day.min()
    dated = {"": visits(c, endpoint), "_relapses": attacks, "_mri": mri, "_recalls": recalls(c)}
    tables = {"_patients": patients(c, pd.concat([t[["who", "day"]] for t in dated.values()]).groupby("who").day.max())}
    for ending, table in dated.items():
        rows = table.sort_values(["who", "day"], kind="stable").reset_index(drop=True)
        keys = pd.DataFrame({"patient": c.id[rows.who], "date": c.dates(rows.who.to_numpy(), rows.day.to_numpy())})
        tables[ending] = pd.concat([keys, rows.drop(columns=["who", "day"])], axis=1)
    return tables


if __name__ == "__main__":
    for ending, table in make().items():
        table.to_csv(Path(__file__).with_name(f"power_ms1{ending}.csv"), index=False, float_format="%g")
