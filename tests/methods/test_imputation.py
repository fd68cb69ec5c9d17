import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from tests.support import assert_agrees, public, refusal, run
from trialrun.methods.imputation.chain import Sampler

BLUES = """
design: {arm: arm}
variables:
  arm: {type: category, column: treatment, levels: [TAU, BtheB]}
  before: {type: number, column: bdi.pre}
  early: {type: number, column: bdi.2m}
  late: {type: number, column: bdi.8m}
imputations:
  pmm: {variables: [arm, before, early, late], m: 100, iterations: 5}
  norm: {variables: [arm, before, early, late], m: 100, iterations: 5, methods: {early: norm, late: norm}}
analyses:
  pmm: {method: linear, formula: late ~ arm + before, imputation: pmm}
  norm: {like: pmm, imputation: norm}
"""
SURVEY = """
variables:
  span: {type: number}
  sex: {type: category, levels: [Female, Male]}
  fold: {type: category}
  exercise: {type: ordinal, levels: [None, Some, Freq]}
derived: {right: fold == "R on L", amount: number(exercise)}
imputations:
  all: {variables: [span, sex, fold, exercise], m: 100, iterations: 3}
analyses:
  logreg: {method: logistic, formula: sex ~ span, imputation: all}
  polr: {method: linear, formula: amount ~ span, imputation: all}
  polyreg: {method: logistic, formula: right ~ span, imputation: all}
"""
TRIAL = """
design: {arm: arm%s}
variables: {arm: {type: category}, site: {type: category}, x: {type: number}, y: {type: %s}}
imputations:
  chained: {%s}
analyses:
  complete: {method: %s, formula: %s}
  imputed: {like: complete, imputation: chained}
"""


def spec(imputation, formula="y ~ arm", *, method="linear", y="number", design=""):
    return TRIAL % (design, y, imputation, method, formula)


def trial(seed=1, n=200, slopes=(1, 1)):
    """The effect is 1. In arm b, y is often missing where x is high, which biases the complete cases."""
    rng, arm = np.random.default_rng(seed), np.arange(n) % 2
    x = rng.normal(size=n)
    y = arm + np.take(slopes, arm) * x + 0.7 * rng.normal(size=n)
    y[rng.random(n) < np.where(arm, expit(1.5 * x - 0.3), 0.1)] = np.nan
    return pd.DataFrame({"arm": np.array(["a", "b"])[arm], "site": np.arange(n) % 20, "x": x, "y": y})


def effect(results, statistic="estimate", analysis="imputed"):
    return results.value(analysis, "contrast", "arm", "b vs a", statistic)


def warned(results, text):
    return any(text in warning for warnings in results.warnings.values() for warning in warnings)


def test_numbers_agree_with_mice(tmp_path):
    assert_agrees(run(tmp_path, BLUES, public("HSAUR", "BtheB")), "imputation")


def test_categories_agree_with_mice(tmp_path):
    data = public("MASS", "survey").dropna(subset=["Wr.Hnd", "Sex"])
    row, span = np.arange(1, len(data) + 1), data["Wr.Hnd"]
    columns = {"sex": (data.Sex, 2), "fold": (data.Fold, 5), "exercise": (data.Exer.fillna("None"), 3)}
    gapped = {name: values.mask((row % every == 0) & (span > 17.5)) for name, (values, every) in columns.items()}
    assert_agrees(run(tmp_path, SURVEY, pd.DataFrame({"span": span, **gapped})), "imputation")


def test_intervals_cover_under_missing_at_random_where_complete_cases_do_not(tmp_path):
    text, covered = spec("variables: [arm, x, y], m: 5, iterations: 1"), {"complete": 0, "imputed": 0}
    for seed in range(200):
        results = run(tmp_path, text, trial(seed), seed=seed)
        for name in covered:
            covered[name] += effect(results, "lower", name) < 1 < effect(results, "upper", name)
    assert 182 <= covered["imputed"] <= 197
    assert covered["complete"] < 140


def test_imputing_by_arm_keeps_an_interaction(tmp_path):
    data, model = trial(n=2000, slopes=(-1, 1)), "variables: [arm, x, y], m: 5, iterations: 1"
    apart, together = (run(tmp_path, spec(model + by, "y ~ arm * x"), data) for by in (", by: arm", ""))
    assert apart.value("imputed", "coefficient", "arm[b]:x") == pytest.approx(2, abs=0.15)
    assert together.value("imputed", "coefficient", "arm[b]:x") < 1.5


def test_only_the_chosen_predictors_are_used(tmp_path):
    data, model = trial(n=2000), "variables: [arm, x, y], m: 10, iterations: 1, methods: {y: norm}"
    blind = run(tmp_path, spec(model + ", predictors: {y: arm}"), data)
    assert effect(blind) == pytest.approx(effect(blind, analysis="complete"), abs=0.05)
    assert effect(run(tmp_path, spec(model), data)) > effect(blind) + 0.3


@pytest.mark.parametrize("how", ["norm", "pmm", "polr"])
def test_the_cluster_model_keeps_the_variance_between_clusters(tmp_path, how):
    rng, data = np.random.default_rng(2), trial(n=800)
    y = np.clip(np.round(rng.normal(size=20)[data.site] + rng.normal(size=800)), -3, 3)
    data["y"] = np.where(rng.random(800) < 0.5, np.nan, y)
    model = f"variables: [arm, y], m: 10, iterations: 1, methods: {{y: {how}}}"
    aware, ignoring = (
        run(tmp_path, spec(model + key, "y ~ arm + (1 | site)", y="integer", design=", cluster: site"), data)
        for key in (", cluster: site", "")
    )
    icc = aware.value("complete", "variance", "site", statistic="icc")
    assert aware.value("imputed", "variance", "site", statistic="icc") == pytest.approx(icc, abs=0.05)
    assert ignoring.value("imputed", "variance", "site", statistic="icc") < icc / 2
    assert warned(ignoring, "ignores the clusters") and not warned(aware, "ignores the clusters")


def test_a_rare_event_is_not_made_commoner(tmp_path):
    rng = np.random.default_rng(3)
    data = pd.DataFrame(rng.normal(size=(1200, 30)), columns=[f"x{i}" for i in range(1, 31)])
    data["y"] = np.where(np.arange(1200) < 600, np.arange(1200) < 30, np.nan)
    text = """
    variables: {x1..x30: {type: number}, y: {type: boolean}}
    imputations: {chained: {variables: [x1..x30, y], iterations: 1}}
    analyses: {mean: {method: linear, formula: y ~ 1, imputation: chained}}
    """
    share = run(tmp_path, text, data).value("imputations/chained", "imputed", "y", "true", "imputed_percent")
    assert share < 9


def test_scores_are_recomputed_and_a_skipped_question_is_left_alone(tmp_path):
    rng = np.random.default_rng(4)
    items = np.clip(np.round(2.5 + rng.normal(size=(200, 1)) + 0.5 * rng.normal(size=(200, 3))), 1, 4)
    data = pd.DataFrame(items, columns=["q1", "q2", "q3"]).assign(online=np.arange(200) % 2)
    data.loc[data.online == 0, "q3"] = data.loc[:39, ["q2", "q3"]] = np.nan
    text = """
    variables:
      online: {type: boolean}
      q1..q2: {type: integer, range: [1, 4]}
      q3: {type: integer, range: [1, 4], applies: online}
    scores: {score: {items: q1..q3, method: mean, min_answered: 2}}
    imputations: {chained: {variables: q1..q3, methods: {q1..q3: polr}, m: 3}}
    analyses:
      score: {method: linear, formula: score ~ q1, imputation: chained}
      item: {like: score, formula: q3 ~ q1}
    """
    results = run(tmp_path, text, data)
    assert [results.value(name, "fit", statistic="n") for name in ("score", "item")] == [200, 100]
    assert results.value("imputations/chained", "imputed", "q3", statistic="missing") == 20


def test_a_time_to_event_predicts_so_that_its_hazard_ratio_is_kept(tmp_path):
    rng = np.random.default_rng(5)
    x = rng.normal(size=1000)
    time = rng.exponential(np.exp(-0.6 * x))
    data = pd.DataFrame({"x": np.where(np.arange(1000) % 2, x, np.nan), "time": time.clip(max=1), "died": time < 1})
    text = """
    variables: {x: {type: number}, time: {type: number}, died: {type: boolean}}
    outcomes: {death: {time: time, event: died}}
    imputations: {chained: {variables: [x, death], m: 5, iterations: 1}}
    analyses: {model: {method: cox, formula: death ~ x, imputation: chained}}
    """
    assert run(tmp_path, text, data).value("model", "coefficient", "x") == pytest.approx(0.6, abs=0.15)


def test_a_method_that_fails_falls_back_with_a_warning_or_fails_the_analysis(tmp_path):
    data = trial(n=16).assign(y=[*range(12), *[np.nan] * 4])
    model = "variables: [arm, x, y], m: 4, iterations: 2, methods: {y: polr}"
    failed = run(tmp_path, spec(model), data, may_fail=True)
    assert "could not be imputed by polr" in failed.failures["imputed"] and "complete" not in failed.failures
    rescued = run(tmp_path, spec(model + ", fallback: pmm"), data)
    assert rescued.value("imputations/chained", "imputation", statistic="fallbacks") == 8
    assert warned(rescued, "predictive mean matching was used instead")


def test_a_failed_imputation_is_counted(tmp_path, monkeypatch):
    sound = Sampler.run
    monkeypatch.setattr(Sampler, "run", lambda self, number: "it broke" if number == 2 else sound(self, number))
    results = run(tmp_path, spec("variables: [arm, x, y], m: 5"), trial())
    assert results.value("imputations/chained", "imputation", statistic="failed") == 1
    assert results.value("imputed", "fit", statistic="imputations") == 4
    assert warned(results, "1 of the 5 imputations failed (it broke)")


def test_what_stays_missing_is_announced(tmp_path):
    data = trial()
    data.loc[:6, "x"] = np.nan
    results = run(tmp_path, spec("variables: [arm, y], m: 2", "y ~ arm + x"), data)
    assert results.value("imputed", "fit", statistic="missing_after_imputation") == 7
    assert warned(results, "Still missing after imputation")


def test_a_collinear_column_is_still_imputed(tmp_path):
    data = trial()
    results = run(tmp_path, spec("variables: [arm, x, y], m: 2", "y ~ arm"), data.assign(x=2 * data.y))
    assert results.value("imputed", "fit", statistic="n") == 200


def test_with_nothing_missing_the_estimate_and_its_error_are_unchanged(tmp_path):
    results = run(tmp_path, spec("variables: [arm, x, y], m: 2"), trial().dropna())
    assert effect(results, "se") == pytest.approx(effect(results, "se", "complete"))
    assert effect(results, "mc_error") == 0 and warned(results, "nothing was imputed")


def test_the_report_has_its_plots_and_does_not_depend_on_the_workers(tmp_path):
    text = spec("variables: [arm, x, y], m: 4")
    one, two = run(tmp_path, text, trial(), out=tmp_path / "out"), run(tmp_path, text, trial(), jobs=2)
    pd.testing.assert_frame_equal(one.to_frame(), two.to_frame())
    html = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert all(part in html for part in ("Trace of the imputed", "Observed and imputed", "FMI", "Monte Carlo error"))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("variables: [arm, y], methods: {arm: norm}", "`norm` cannot impute `arm`"),
        ("variables: [arm, y], predictors: {y: x}", "`x` is not among"),
        ("variables: [site, y], cluster: site", "`site` is the cluster"),
        ("variables: [arm, y], by: y > 0", "is missing for participants"),
    ],
)
def test_refusals(tmp_path, model, message):
    assert message in refusal(tmp_path, spec(model), trial())
