"""Results do not change with the order of rows, the layout, the way of saving, or the units."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.support import run

SPEC = """
data: {id: id, %s}
design: {arm: arm, visits: [t0, t1, t2]}
variables:
  arm: {type: category, levels: [A, B]}
  site: {type: category}
  age: {type: number}
  days: {type: number}
  died: {type: boolean}
  falls: {type: integer}
  grade: {type: ordinal, levels: [0, 1, 2]}
  y: {type: number, repeated: true}
outcomes: {death: {time: days, event: died}}
imputations: {i: {variables: [arm, age, y], m: 3, iterations: 2}}
analyses:
  table: {method: summary, variables: [age, grade, y]}
  ols: {method: linear, formula: y.t2 ~ arm + age + y.t0}
  mixed: {method: linear, formula: y ~ arm + visit + age + (1 | site) + (1 | id)}
  slopes: {method: linear, formula: y ~ arm + age + (1 + age | site)}
  robust: {like: ols, robust: {cluster: site}}
  mmrm: {method: mmrm, formula: y ~ arm * visit + age}
  logistic: {method: logistic, formula: died ~ arm + age}
  glmm: {method: logistic, formula: died ~ arm + age + (1 | site)}
  count: {method: count, family: negative_binomial, formula: falls ~ arm + age}
  ordinal: {method: ordinal, formula: grade ~ arm + age}
  cox: {method: cox, formula: death ~ arm + age}
  imputed: {like: ols, imputation: i}
  mediation: {method: mediation, exposure: arm, mediator: y.t1, outcome: y.t2, covariates: age, bootstrap: {draws: 100}}
"""
WIDE, LONG = SPEC % 'wide: "{column}_{visit}"', SPEC % "visit: visit"
IN_UNITS_OF_Y = ("ols", "mixed", "slopes", "robust", "mmrm", "imputed")


def trial(people=120):
    rng = np.random.default_rng(7)
    site, arm, age = np.arange(people) % 12, rng.integers(2, size=people), rng.normal(size=people)
    level = (1.5 * rng.normal(size=12))[site] + rng.normal(size=12)[site] * age + rng.normal(size=people) + arm / 2
    frame = pd.DataFrame(
        {"id": np.arange(people), "arm": np.array(["A", "B"])[arm], "site": site, "age": 60 + 10 * age}
    )
    frame["days"], frame["died"] = rng.integers(1, 90, people), level + rng.logistic(size=people) > 0
    frame["falls"], frame["grade"] = rng.negative_binomial(2, 0.4, people), rng.integers(3, size=people)
    for visit in ("t0", "t1", "t2"):
        frame[f"y_{visit}"] = np.where(rng.random(people) < 0.1, np.nan, level + rng.normal(size=people))
    return frame


def rows(folder, spec, data):
    return {row[:-1]: row.value for row in run(folder, spec, data).run.rows()}


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return rows(tmp_path_factory.mktemp("plain"), WIDE, trial())


def test_shuffled_long_data_saved_the_german_way_give_the_same_digits(tmp_path, plain):
    long = pd.wide_to_long(trial(), "y", "id", "visit", sep="_", suffix=r"t\d").reset_index().dropna(subset="y")
    assert long.id.nunique() == 120
    shuffled = long.sample(frac=1, random_state=1)[long.columns[::-1]]
    shuffled.to_csv(tmp_path / "long.csv", sep=";", decimal=",", encoding="utf-16", index=False)
    assert len(plain) > 1000 and rows(tmp_path, LONG, tmp_path / "long.csv") == plain


@pytest.mark.parametrize("factor", [1e-5, 1e5])
def test_a_change_of_units_scales_the_estimates_and_leaves_the_tests(tmp_path, plain, factor):
    frame = trial()
    frame[["y_t0", "y_t1", "y_t2"]] *= factor
    changed = rows(tmp_path, WIDE, frame.assign(age=frame.age / factor, days=frame.days / 365.25))
    compared = set()
    for key, value in plain.items():
        analysis, section, *_, statistic = key
        if section == "contrast" and statistic in ("estimate", "se", "df", "p"):
            scale = factor if analysis in IN_UNITS_OF_Y and statistic in ("estimate", "se") else 1
            assert changed[key] / scale == approx(value, rel=1e-4), key
            compared.add(analysis)
    assert len(compared) == 11
