"""`sem`: resampling, declared limits, sparse data, and what must be named or refused."""

import numpy as np
import pandas as pd
import pytest

from tests.oracle.sem_panel import panel
from tests.support import assert_agrees, public, refusal, run

PANEL = """
data: {wide: "{column}.{visit}"}
design: {visits: [v1, v2, v3]}
variables:
  q1..q4: {type: integer, repeated: true}
  b: {type: boolean, repeated: true}
  score: {type: number, repeated: true}
  mood: {type: number, repeated: true}
  age: {type: number}
  site: {type: category}
  group: {type: category}
analyses:
  a: {method: sem, %s}
"""
PLAIN = "variables:\n  x1..x4: {type: number}\nanalyses:\n  a: {method: sem, role: primary, %s}\n"
FOUR = 'estimator: wlsmv, group: group, model: "f =~ q1.v1 + q2.v1 + q3.v1 + q4.v1"'
INDIRECT = 'model: "mood.v2 ~ a*score.v1; score.v3 ~ b*mood.v2 + score.v1; ab := a*b"'


def correlated(*upper, n=200):
    """Data whose four variables have exactly these six correlations."""
    matrix = np.eye(4)
    matrix[np.triu_indices(4, 1)] = upper
    noise = np.random.default_rng(1).normal(size=(n, 4))
    unit = np.linalg.qr(noise - noise.mean(axis=0))[0] * np.sqrt(n)
    return pd.DataFrame(
        unit @ np.linalg.cholesky(matrix + np.triu(matrix, 1).T, upper=True), columns=["x1", "x2", "x3", "x4"]
    )


def attempt(folder, spec, data):
    return run(folder, spec, data, may_fail=True)


@pytest.mark.parametrize("interval", ["percentile", "bca"])
def test_bootstrap_of_a_defined_parameter_matches_resampled_regressions(tmp_path, interval):
    data = panel(200).dropna(subset=["score.v1", "mood.v2", "score.v3"])
    results = run(tmp_path, PANEL % f"{INDIRECT}, bootstrap: {{draws: 300, interval: {interval}}}", data)
    values, rng = data[["score.v1", "mood.v2", "score.v3"]].to_numpy(), np.random.default_rng(2)

    def indirect(rows):
        s = np.cov(rows.T)
        return s[0, 1] / s[0, 0] * np.linalg.solve(s[:2, :2], s[:2, 2])[1]

    draws = [indirect(rng.choice(values, len(values))) for _ in range(2000)]
    found = {
        name: results.value("a", "parameter", "ab", statistic=name) for name in ("estimate", "se", "lower", "upper")
    }
    assert found["estimate"] == pytest.approx(indirect(values), rel=1e-5)
    assert found["se"] == pytest.approx(np.std(draws), rel=0.15)
    assert [found["lower"], found["upper"]] == pytest.approx(np.quantile(draws, [0.025, 0.975]), abs=0.7 * found["se"])


def test_slopes_do_not_depend_on_where_covariates_are_centred_or_on_the_order_of_rows(tmp_path):
    spec = PANEL % 'estimator: wlsmv, model: "mood.v2 ~ score.v1 + age; b.v2 ~ mood.v2 + score.v1"'
    data = panel()
    moved = data.assign(**{"age": data.age - 50, "score.v1": data["score.v1"] - 50}).sample(frac=1, random_state=1)
    first, second = (run(tmp_path, spec, d) for d in (data, moved))
    for statistic in ("estimate", "se"):
        key = ("a", "parameter", "b.v2 ~ mood.v2", "", statistic)
        assert first.value(*key) == pytest.approx(second.value(*key), rel=0.02)


@pytest.mark.parametrize(("limits", "acceptable"), [("{cfi: 0.8}", 1), ("{cfi: 0.8, rmsea: 0.1}", 0)])
def test_every_declared_limit_must_be_met(tmp_path, limits, acceptable):
    data = correlated(0.6, 0.4, 0.4, 0.4, 0.4, 0.6)
    results = run(tmp_path, PLAIN % f'model: "f =~ x1 + x2 + x3 + x4", limits: {limits}', data)
    assert results.value("a", "fit", statistic="acceptable") == acceptable


def test_a_heywood_case_is_named_and_neither_judged_nor_given_an_interval(tmp_path):
    data = correlated(0.7, 0.7, 0.7, 0.3, 0.3, 0.3)
    results = run(tmp_path, PLAIN % 'model: "f =~ x1 + x2 + x3 + x4", limits: {cfi: 0.9}', data, out=tmp_path / "out")
    assert "variance of X1 is negative (a Heywood case)" in results.warnings["a"][0]
    written = {(row.term, row.statistic) for row in results.run.rows()}
    assert ("x2 ~~ x2", "se") in written and not {("x1 ~~ x1", "se"), ("", "acceptable")} & written
    report = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "(inadmissible)" in report and "its fit is not judged" in report


def test_factors_that_correlate_beyond_one_are_named(tmp_path):
    results = run(tmp_path, PLAIN % 'model: "f =~ x1 + x2; g =~ x3 + x4"', correlated(0.3, 0.5, 0.5, 0.5, 0.5, 0.3))
    assert "F, G (or of their residuals) is not positive definite" in results.warnings["a"][0]
    assert results.value("a", "fit", statistic="proper") == 0


@pytest.mark.parametrize(
    ("model", "correlations", "message"),
    [
        ("f =~ x1 + x2", [0.4] * 6, "not identified: it has 6 free parameters for 5"),
        ("f =~ NA*x1 + x2 + x3 + x4", [0.4] * 6, "not identified: the data cannot determine"),
        ("f =~ x1 + x2 + x3", [0.5, 0.5, 0, 0, 0, 0], "did not converge"),
        ("f =~ x1 + a*x2 + x3; a == 1; a == 2", [0.4] * 6, "contradict"),
    ],
)
def test_a_model_without_a_solution_fails_and_writes_no_number(tmp_path, model, correlations, message):
    results = attempt(tmp_path, PLAIN % f'model: "{model}"', correlated(*correlations))
    assert message in results.failures["a"]
    assert not [row for row in results.run.rows() if row.analysis == "a" and row.section == "parameter"]


@pytest.mark.parametrize(
    ("change", "message"),
    [({"x2": 3.0}, "`x2` is constant"), ({"x3": lambda d: d.x1 + d.x2}, "not positive definite")],
)
def test_degenerate_variables_are_named(tmp_path, change, message):
    data = correlated(*[0.4] * 6).assign(**change)
    assert message in attempt(tmp_path, PLAIN % 'model: "f =~ x1 + x2 + x3 + x4"', data).failures["a"]


def test_a_category_that_is_empty_in_one_group_fails_unless_the_plan_collapses(tmp_path):
    data = panel()
    data.loc[data.group == "low", "q1.v1"] = data["q1.v1"].clip(upper=2)
    assert (
        "category 4 of the 4 of `q1.v1` is empty in the group Low"
        in attempt(tmp_path, PANEL % FOUR, data).failures["a"]
    )
    collapsed = run(tmp_path, PANEL % f"{FOUR}, collapse_below: 5", data)
    merged = run(tmp_path, PANEL % FOUR, data.assign(**{"q1.v1": data["q1.v1"].clip(upper=2)}))
    assert collapsed.value("a", "categories", "q1.v1", statistic="analysed") == 3
    assert collapsed.value("a", "fit", statistic="chi2") == pytest.approx(merged.value("a", "fit", statistic="chi2"))


def test_invariance_collapses_an_item_alike_at_every_visit_and_finds_a_shifted_one(tmp_path):
    data, form = panel(600), "estimator: wlsmv, missing: pairwise, group: group, invariance: {items: q1..q4}"
    data.loc[data.index[data["q4.v3"] == 4][3:], "q4.v3"] = 3
    fair = run(tmp_path, PANEL % form, data)
    assert fair.value("a", "categories", "q4", statistic="analysed") == 4
    assert fair.value("a", "comparison", "scalar vs metric", statistic="p") > 0.01
    data.loc[data.group == "low", "q3.v2"] = (data["q3.v2"] + (data.index % 3 > 0)).clip(upper=2)
    assert run(tmp_path, PANEL % form, data).value("a", "comparison", "scalar vs metric", statistic="p") < 0.001


def test_a_small_stratum_fails_or_is_reported_as_the_plan_says(tmp_path):
    form = "estimator: wlsmv, group: group, invariance: {items: q1..q4, too_small: %s}"
    assert "`min_group` asks for 20" in attempt(tmp_path, PANEL % (form % "fail"), panel(40)).failures["a"]
    assert run(tmp_path, PANEL % (form % "report"), panel(40)).value("a", "fit", statistic="fitted") == 0


def test_models_that_are_not_nested_get_no_difference_test(tmp_path):
    spec = (
        PLAIN % 'model: "x2 ~ x1; x3 ~ x2; x4 ~ x3", against: b'
        + '  b: {method: sem, model: "x2 + x3 ~ x1; x4 ~ x1 + x2 + x3"}'
    )
    spec = spec.replace("x4 ~ x1 + x2 + x3", "x4 ~ x1 + x2 + x3; x2 ~~ 0*x3")
    assert "nested" in attempt(tmp_path, spec, correlated(*[0.4] * 6)).failures["a"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('model: "f <~ x1 + x2"', "formative factors"),
        ('model: "x1 ~ a*x2; a > 0"', "inequality constraints"),
        ('model: "x1 ~ a*x2 + b*x3; a*b == 1"', "not linear"),
        ('model: "level: 1; f =~ x1 + x2 + x3"', "`level:` blocks"),
        ('model: "x1 ~ x2:x3"', "the product `x2:x3`"),
        ("model: 'efa(\"e\")*f =~ x1 + x2 + x3'", "not supported"),
        ('model: "f =~ x1 + lower(0)*x2 + x3"', "modifier `lower(0)`"),
        ('model: "x1 ~ x2; d := a*2"', "`a` is not a label"),
        ('model: "x1 ~ a*x2; d := open(a)"', "open"),
        ('model: "x1 ~ x2; x1 ~ x2"', "given twice"),
        ('model: "x1 ~ x9"', "`x9`"),
        ('model: "x1 ~ c(a, b)*x2"', "add `group`"),
        ('model: "x1 | t1"', "for ordinal variables"),
        ('model: "x1 ~ x2", estimator: wlsmv, missing: fiml', "cannot be used with `wlsmv`"),
        ('model: "x1 ~ x2", equal: loadings', "needs groups"),
    ],
)
def test_what_is_not_supported_is_refused_by_validate_with_its_line(tmp_path, keys, message):
    text = refusal(tmp_path, PLAIN % keys)
    assert message in text and "spec.yaml:6" in text


def test_under_fiml_those_with_only_a_covariate_count_as_in_lavaan(tmp_path):
    spec = """
    variables:
      treatment: {type: category}
      before: {type: number, column: bdi.pre}
      early: {type: number, column: bdi.4m}
      late: {type: number, column: bdi.8m}
    derived: {treated: treatment == "BtheB"}
    analyses: {few: {method: sem, missing: fiml, model: "early ~ treated; late ~ early + before"}}
    """
    assert_agrees(run(tmp_path, spec, public("HSAUR", "BtheB")), "sem")
