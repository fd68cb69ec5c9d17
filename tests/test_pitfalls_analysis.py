"""Small analyses on which other software has been wrong, or on which R, SAS and Python differ."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.support import public, run
from trialrun.exhibits.blocks import Table
from trialrun.stats.pooling import Estimate, rubin

ARMS = "design: {arm: arm}\nvariables: {arm: {type: category}, %s}\n"


def said(results, analysis):
    """The sentences, tables and footnotes of an analysis, or why it failed."""
    output = results.run.outputs[analysis]
    return output.failure or repr(output.blocks)


def tables(results, analysis):
    return repr([block for block in results.run.outputs[analysis].blocks if isinstance(block, Table)])


def numbers(results, analysis, *sections):
    rows = (row for row in results.run.rows() if row.analysis == analysis and row.section in sections)
    return {(*row[1:4], frozenset(row.at.split("; ")), row.statistic): row.value for row in rows}


def test_percentages_are_of_the_values_present(tmp_path):
    spec = "variables: {g: {type: category}}\nanalyses: {s: {method: summary, variables: g}}"
    results = run(tmp_path, spec, "id,g\n1,3\n2,4\n3,\n4,\n")
    assert [results.value("s", "summary", "g", level, "percent") for level in "34"] == [50, 50]
    assert results.value("s", "summary", "g", statistic="missing") == 2
    assert "1 (50.0%)" in tables(results, "s") and "'Missing', '2" in tables(results, "s")


@pytest.mark.parametrize(("rule", "wanted", "words"), [("r", [1.75, 3.25], "type 7"), ("sas", [1.5, 3.5], "SAS")])
def test_quartiles_follow_the_rule_that_the_table_names(tmp_path, rule, wanted, words):
    spec = f"reporting: {{quantiles: {rule}}}\nvariables: {{x: {{type: number}}}}\n"
    results = run(tmp_path, spec + "analyses: {s: {method: summary, variables: x}}", "x\n1\n2\n3\n4\n")
    assert [results.value("s", "summary", "x", statistic=name) for name in ("q1", "q3")] == wanted
    assert words in tables(results, "s")


@pytest.mark.parametrize("model", ["linear, formula: extra ~ visit + (1 | id)", "mmrm, formula: extra ~ visit"])
@pytest.mark.parametrize("df", ["kenward-roger", "satterthwaite"])
def test_the_sleep_data_give_the_paired_t_test(tmp_path, model, df):
    spec = f"""
    data: {{id: ID, visit: group}}
    design: {{visits: {{1: a, 2: b}}}}
    variables: {{extra: {{type: number, repeated: true}}}}
    analyses: {{m: {{method: {model}, df: {df}, contrasts: {{of: visit}}}}}}"""
    results = run(tmp_path, spec, public("datasets", "sleep"))
    found = [results.value("m", "contrast", "visit", "b vs a", name) for name in ("estimate", "se", "df", "p")]
    assert found == approx([1.58, 0.38896, 9, 0.002833], rel=1e-4)


def test_a_variance_of_zero_gives_least_squares_with_the_df_of_pbkrtest(tmp_path):
    frame = pd.DataFrame(
        {"g": np.arange(12) // 2, "arm": [*"A" * 6, *"B" * 6], "y": [1, 5, 2, 5, 0, 6, 3, 9, 4, 7, 2, 10]}
    )
    spec = (
        ARMS % "g: {type: category}, y: {type: number}" + "analyses: {m: {method: linear, formula: y ~ arm + (1 | g)}}"
    )
    results = run(tmp_path, spec, frame)
    # From lmer and emmeans with pbkrtest; lm gives the same estimate and error on 10 df.
    found = [results.value("m", "contrast", "arm", "B vs A", name) for name in ("estimate", "se", "df")]
    assert found == approx([2.666666667, 1.689838914, 4])
    assert any("zero" in warning for warning in results.warnings["m"])


LONG = """
data: {id: id, visit: visit}
design: {arm: arm, visits: v1..v4}
variables: {arm: {type: category}, site: {type: category}, y: {type: number, repeated: true}}
analyses:
"""


def followed(people=60):
    rng = np.random.default_rng(1)
    errors = rng.multivariate_normal(np.zeros(4), 0.6 ** np.abs(np.arange(4) - np.arange(4)[:, None]), people)
    person = np.repeat(np.arange(people), 4)
    frame = pd.DataFrame(
        {"id": person, "arm": person % 2, "site": person % 5, "visit": ["v1", "v2", "v3", "v4"] * people}
    )
    return frame.assign(y=errors.ravel() + frame.site / 2 + frame.arm)[rng.random(len(frame)) < 0.85]


def test_the_way_a_model_is_written_and_the_order_of_rows_change_nothing(tmp_path):
    spec = LONG + "  m: {method: linear, formula: '%s', contrasts: {of: arm, by: visit}}"
    first = run(tmp_path, spec % "y ~ arm * visit + (1 | site) + (1 | id)", followed())
    second = run(
        tmp_path, spec % "y ~ (1 | id) + visit + arm:visit + (1 | site)", followed().sample(frac=1, random_state=1)
    )
    wanted = numbers(first, "m", "mean", "contrast")
    assert len(wanted) > 50 and numbers(second, "m", "mean", "contrast") == approx(wanted, rel=1e-5)


def test_a_visit_that_nobody_attended_keeps_its_place_under_ar1(tmp_path):
    spec = LONG + "  m: {method: mmrm, formula: y ~ arm + visit, covariance: ar1}"
    found = numbers(run(tmp_path, spec, followed().query("visit != 'v3'")), "m", "correlation")
    one, two, three = sorted(found.values(), reverse=True)
    assert 0.4 < one < 0.9 and (two, three) == approx((one**2, one**3))


@pytest.mark.parametrize(("kind", "wanted", "words"), [("number", [4, 6], "mean"), ("category", [6, 8], "equal")])
def test_a_binary_covariate_is_averaged_as_declared_and_the_table_says_how(tmp_path, kind, wanted, words):
    frame = pd.DataFrame({"arm": [*"AAAABBBB"], "x": [0, 0, 0, 1] * 2, "y": [1, 2, 3, 10, 3, 4, 5, 12]})
    spec = ARMS % f"x: {{type: {kind}}}, y: {{type: number}}" + "analyses: {m: {method: linear, formula: y ~ arm + x}}"
    results = run(tmp_path, spec, frame)
    assert [results.value("m", "mean", "arm", level) for level in "AB"] == approx(wanted)
    notes = [note for block in results.run.outputs["m"].blocks for note in getattr(block, "notes", ())]
    assert any(" x " in note.lower() and words in note for note in notes)


IMPUTED = ARMS % "x: {type: number}, twice: {type: number}, y: {type: number}" + (
    "imputations: {i: {variables: [arm, x, twice, y], m: 3, iterations: 2}}\n"
    "analyses: {plain: {method: linear, formula: y ~ arm + twice}, m: {like: plain, imputation: i}}"
)


def collinear():
    x, noise = np.random.default_rng(1).normal(size=(2, 40))
    return pd.DataFrame({"arm": [*"AB"] * 20, "x": x, "twice": 2 * x, "y": x + noise})


def test_a_collinear_column_is_still_imputed(tmp_path):
    frame = collinear()
    frame.loc[:4, "twice"], frame.loc[3:8, "y"] = np.nan, np.nan
    results = run(tmp_path, IMPUTED, frame)
    assert [results.value(name, "fit", statistic="n") for name in ("plain", "m")] == [31, 40]


def test_pooling_when_nothing_was_missing(tmp_path):
    results = run(tmp_path, IMPUTED, collinear())
    plain, pooled = (
        [results.value(name, "contrast", "arm", "B vs A", what) for what in ("estimate", "se", "df")]
        for name in ("plain", "m")
    )
    assert pooled == approx([*plain[:2], 37 * 38 / 40])


def test_pooling_with_infinite_degrees_of_freedom():
    assert rubin([Estimate(1, 2, math.inf)] * 3).df == math.inf
    pooled = rubin([Estimate(value, 2, math.inf) for value in (1, 2, 3)])
    assert (pooled.se**2, pooled.df) == approx((4 + 4 / 3, 2 * (1 + 4 / (4 / 3)) ** 2))


TIMED = ARMS % "t: {type: number}, e: {type: boolean}" + "outcomes: {o: {time: t, event: e}}\nanalyses:\n"


@pytest.mark.parametrize(("last", "beyond"), [(1, 0), (0, None)])
def test_the_median_on_a_step_and_survival_past_the_last_follow_up(tmp_path, last, beyond):
    frame = pd.DataFrame({"arm": [*"ABAB"], "t": [1, 2, 3, 4], "e": [1, 1, 1, last]})
    results = run(tmp_path, TIMED + "  k: {method: kaplan_meier, outcome: o, by: [], times: [9]}", frame)
    assert results.value("k", "median", "o") == 2.5
    assert results.value("k", "survival", "o", time=9) == beyond


def test_ties_follow_efron_and_the_table_says_so(tmp_path):
    frame = pd.DataFrame({"arm": [0, 0, 1, 0, 1, 1], "t": [1, 1, 1, 2, 2, 3], "e": 1})
    results = run(tmp_path, TIMED + "  c: {method: cox, formula: o ~ arm}", frame)
    assert results.value("c", "contrast", "arm", "1 vs 0", "ratio") == approx(0.418, abs=5e-4)
    assert "Efron" in tables(results, "c")


@pytest.mark.parametrize(
    "model",
    [
        "cox, formula: o ~ arm",
        "logistic, formula: e ~ arm",
        "logistic, formula: e ~ arm + (1 | g)",
        "logistic, formula: late ~ arm + t",
        "count, family: poisson, formula: n ~ arm",
        "count, family: negative_binomial, formula: n ~ arm",
        "count, family: zero_inflated_poisson, formula: n ~ arm",
        "ordinal, formula: grade ~ arm",
    ],
)
def test_no_events_in_an_arm_or_separation_is_said_and_gives_no_ratio(tmp_path, model):
    counts = np.r_[[0, 1, 2, 0, 3, 1, 0, 7, 1, 2] * 2, np.zeros(20)]
    frame = pd.DataFrame(
        {"arm": [*"A" * 20, *"B" * 20], "t": np.arange(40) * 7 % 40 + 1, "n": counts, "g": np.arange(40) % 5}
    )
    frame = frame.assign(e=counts > 0, grade=np.minimum(counts, 2), late=frame.t > 20)
    more = (
        "n: {type: integer}, g: {type: category}, late: {type: boolean}, grade: {type: ordinal, levels: [0, 1, 2]}, t:"
    )
    results = run(tmp_path, TIMED.replace("t:", more, 1) + f"  m: {{method: {model}}}", frame, may_fail=True)
    assert any(words in said(results, "m") for words in ("infinite", "separat")) and "internal" not in said(
        results, "m"
    )
    found = numbers(results, "m", "contrast", "coefficient")
    assert not [
        value for key, value in found.items() if "B" in key[1] + key[2] and "ratio" in key[-1] and value is not None
    ]


def test_a_reason_that_nobody_met_is_shown_with_zero(tmp_path):
    spec = ARMS % "x: {type: number}" + "populations: {p: {exclude: {too old: x > 100}}}\nanalyses: {f: {method: flow}}"
    results = run(tmp_path, spec, "arm,x\nA,1\nB,2\n")
    assert results.value("populations", "exclusion", "p", "too old", "n") == 0
    assert "too old: 0" in said(results, "f").lower()
