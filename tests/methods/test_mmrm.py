import numpy as np
import pytest

from tests.support import assert_agrees, public, refusal, run

GROWTH = """
data: {id: Subject, visit: age}
design: {arm: sex, visits: {8: y8, 10: y10, 12: y12, 14: y14}}
variables:
  sex: {type: category, column: Sex, levels: [Male, Female]}
  distance: {type: number, repeated: true}
analyses:
"""


def test_four_structures_agree_with_nlme(tmp_path):
    data = public("nlme", "Orthodont")
    spec = """  repeated:
    method: mmrm
    for_each: {shape: [unstructured, toeplitz, ar1, compound_symmetry]}
    formula: distance ~ sex * visit
    covariance: $shape
    df: satterthwaite"""
    assert_agrees(run(tmp_path, GROWTH + spec, data[data.rownames % 9 != 0]), "linear")


def test_kenward_roger_is_hotellings_exact_test_on_complete_data(tmp_path):
    data = public("nlme", "Orthodont")
    results = run(tmp_path, GROWTH + "  fit: {method: mmrm, formula: distance ~ sex * visit}", data)
    wide = data.pivot(index=["Sex", "Subject"], columns="age", values="distance").diff(axis=1).iloc[:, 1:]
    boys, girls = wide.loc["Male"].to_numpy(), wide.loc["Female"].to_numpy()
    gap, pooled = boys.mean(axis=0) - girls.mean(axis=0), (15 * np.cov(boys.T) + 10 * np.cov(girls.T)) / 25
    t_squared = 16 * 11 / 27 * gap @ np.linalg.solve(pooled, gap)
    assert results.value("fit", "anova", "sex:visit", statistic="f") == pytest.approx(t_squared * 23 / (3 * 25))
    assert results.value("fit", "anova", "sex:visit", statistic="df2") == pytest.approx(23)


def test_the_model_falls_back_only_as_declared(tmp_path):
    data = public("nlme", "Orthodont")
    never_both = data[data.age != np.where(data.Subject.str[-1].astype(int) % 2 == 0, 8, 14)]
    spec = """  alone: {method: mmrm, formula: distance ~ sex * visit}
  listed: {like: alone, covariance: [unstructured, ar1]}"""
    results = run(tmp_path, GROWTH + spec, never_both, may_fail=True)
    assert list(results.failures) == ["alone"]
    assert "never seen together" in results.failures["alone"]
    assert "fell back to an AR(1)" in results.warnings["listed"][0]
    assert results.value("listed", "selection", "ar1", statistic="chosen") == 1


def test_the_response_must_be_repeated_and_random_terms_are_refused(tmp_path):
    assert "does not have one value per visit" in refusal(
        tmp_path, GROWTH + "  fit: {method: mmrm, formula: distance.y8 ~ sex}"
    )
    assert "does not take random terms" in refusal(
        tmp_path, GROWTH + "  fit: {method: mmrm, formula: distance ~ sex + (1 | id)}"
    )


def test_lags_count_only_the_visits_of_the_analysis(tmp_path):
    data, model = public("nlme", "Orthodont"), "  fit: {method: mmrm, formula: distance ~ sex * visit, covariance: ar1"
    chosen = run(tmp_path, GROWTH + model + ", visits: [y8, y10, y14]}", data)
    only = run(tmp_path, GROWTH.replace(" 12: y12,", "") + model + "}", data[data.age != 12])
    assert chosen.value("fit", "fit", statistic="loglik") == pytest.approx(only.value("fit", "fit", statistic="loglik"))
