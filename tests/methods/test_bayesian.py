import numpy as np
import pandas as pd
import pytest

from tests.support import refusal, run, write_spec
from trialrun.api import load_plan
from trialrun.export.script import export_r

SPEC = """
data: {id: id, order: day}
design: {arm: arm}
variables:
  arm: {type: category, levels: [control, active]}
  site: {type: category}
  day: {type: integer, repeated: true}
  a: {type: number, repeated: true}
  b: {type: number, repeated: true}
  c: {type: number, repeated: true}
derived: {treated: arm == "active"}
outcomes: {a: {better: lower}, b: {better: lower}}
analyses:
  model: {method: bayesian, chains: 2, warmup: 40, draws: 100, %s}
"""
LOOSE = "convergence: {effect_ess: 50, effect_rhat: 1.1, ess: 50, rhat: 1.1}"
JOINT = "joint: {y: [a, b]}, formula: $y ~ arm + (1 | id)"
EFFECTS, PATIENT, RESIDUAL, RHO = {"a": -0.8, "b": 5.0}, [[1, 5], [5, 100]], [[1, 7], [7, 100]], 0.4


@pytest.fixture(scope="module")
def data():
    """`b` is missing more often where `a` is high, so leaving those rows out would bias both."""
    rng, n = np.random.default_rng(1), 600
    errors = rng.multivariate_normal([0, 0], RESIDUAL, (n, 5))
    for day in range(1, 5):
        errors[:, day] = RHO * errors[:, day - 1] + np.sqrt(1 - RHO**2) * errors[:, day]
    means = rng.multivariate_normal([0, 0], PATIENT, n) + np.outer(np.arange(n) % 2, list(EFFECTS.values()))
    y, who = (errors + means[:, None]).reshape(-1, 2), np.arange(5 * n) // 5
    b = np.where((y[:, 0] > 0.5) & (rng.random(5 * n) < 0.6), np.nan, y[:, 1])
    columns = {"arm": np.where(who % 2, "active", "control"), "site": who % 3, "day": np.arange(5 * n) % 5}
    return pd.DataFrame({"id": who, **columns, "a": y[:, 0], "b": b, "c": 0.0})


@pytest.fixture(scope="module")
def joint(tmp_path_factory, data):
    keys = f"{JOINT}, autoregressive: true, decision: {{threshold: 0.9, direction: benefit}}, contrasts: {{of: arm}}"
    return run(tmp_path_factory.mktemp("joint"), SPEC % f"{keys}, {LOOSE}", data)


def assert_near(results, truth, section, term, level="", statistic="estimate", **at):
    found, sd = (results.value("model", section, term, level, name, **at) for name in (statistic, "se"))
    assert found == pytest.approx(truth, abs=3.3 * sd)


def test_known_parameters_are_recovered_from_rows_with_gaps(joint, data):
    for k, (y, effect) in enumerate(EFFECTS.items()):
        assert_near(joint, 0, "coefficient", "intercept", y=y)
        assert_near(joint, effect, "coefficient", "arm[active]", y=y)
        assert_near(joint, PATIENT[k][k], "variance", "id", statistic="variance", y=y)
        assert_near(joint, RESIDUAL[k][k], "variance", "residual", statistic="variance", y=y)
    assert_near(joint, 0.5, "correlation", "id", "a, b")
    assert_near(joint, 0.7, "correlation", "residual", "a, b")
    assert_near(joint, RHO, "correlation", "autoregressive")
    assert joint.value("model", "analysed", statistic="n") == len(data)
    assert joint.value("model", "analysed", statistic="partial") == data["b"].isna().sum()


def test_a_contrast_of_two_arms_is_their_coefficient(joint):
    coefficient = joint.value("model", "coefficient", "arm[active]", "", "lower", y="b")
    assert joint.value("model", "contrast", "arm", "active vs control", "lower", y="b") == pytest.approx(coefficient)


def test_only_a_benefit_meets_a_rule_about_benefit(joint):
    assert [joint.value("model", "decision", "arm[active]", "", "met", y=y) for y in "ab"] == [1, 0]
    assert 0.1 < joint.value("model", "decision", statistic="null_rate") < 1 - 0.9**2


def test_a_normal_prior_is_weighed_against_the_data_by_precision(tmp_path, data):
    first = data[data["day"] == 0]
    results = run(tmp_path, SPEC % f"formula: a ~ arm, priors: {{arm: {{mean: 0.2, sd: 0.1}}}}, {LOOSE}", first)
    arms = first.groupby("arm")["a"]
    precision = 150 / results.value("model", "variance", "residual", statistic="variance")
    expected = (precision * (arms.mean()["active"] - arms.mean()["control"]) + 100 * 0.2) / (precision + 100)
    assert results.value("model", "coefficient", "arm[active]") == pytest.approx(expected, abs=0.025)


def test_the_number_of_jobs_changes_no_draw(tmp_path, data):
    one, two = (run(tmp_path, SPEC % f"formula: a ~ arm + (1 | id), {LOOSE}", data[:200], jobs=j) for j in (1, 2))
    assert list(one.run.rows()) == list(two.run.rows())


def test_chains_that_have_not_converged_fail_and_give_no_estimate(tmp_path, data):
    keys = "formula: a ~ arm + (1 | id), convergence: {max_draws: 100, effect_ess: 2000}"
    results = run(tmp_path, SPEC % keys, data[:200], may_fail=True)
    assert "had not converged after 100 draws" in results.failures["model"]
    assert not [row for row in results.run.rows() if row.section == "coefficient"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("family: logit, formula: treated ~ arm", "separation"),
        ("formula: c ~ arm + (1 | id)", "the same on every row"),
        ("formula: a ~ arm + treated + (1 | id)", "cannot be told apart"),
        ("formula: a ~ arm + (1 | id) + (1 | id:site)", "group the rows alike"),
    ],
)
def test_a_model_with_no_posterior_fails_with_the_reason(tmp_path, data, keys, message):
    assert message in run(tmp_path, SPEC % keys, data[:200], may_fail=True).failures["model"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("formula: a ~ arm + (1 + day | id)", "random intercepts only"),
        ("formula: $y ~ arm", "`$y` has no values"),
        (f"{JOINT}, priors: {{site: {{sd: 1}}}}", "`site` is not a fixed term"),
        (f"{JOINT}, priors: {{arm: {{sd: 1, outcomes: c}}}}", "`c` is not an outcome"),
        ("family: logit, autoregressive: true, formula: treated ~ site", "no residuals to correlate"),
    ],
)
def test_keys_that_make_no_model_are_refused(tmp_path, keys, message):
    assert message in refusal(tmp_path, SPEC % keys)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        (f"{JOINT}, correlation: exchangeable, priors: {{arm: {{sd: 2}}}}", None),
        (f"{JOINT}, autoregressive: true", "autocorrelation"),
        ("joint: {y: [a, b, c]}, formula: $y ~ arm, correlation: exchangeable", "exchangeable"),
    ],
)
def test_the_r_script_covers_only_what_brms_fits_as_the_same_model(tmp_path, keys, reason):
    script = export_r(load_plan(write_spec(tmp_path, SPEC % keys)))
    assert reason in script.not_covered["model"] if reason else 'list(term = "arm", mean = 0, sd = 2)' in script.text
