"""On random trials, the estimators agree with statsmodels and lifelines wherever those give R's answer."""

import lifelines
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from lifelines.statistics import multivariate_logrank_test

from tests.support import run

SPEC = """
design: {arm: arm}
variables:
  arm: {type: category}
  site: {type: category}
  x: {type: number}
  y: {type: number}
  time: {type: number}
  event: {type: integer}
  count: {type: integer}
derived: {died: event == 1}
outcomes: {death: {time: time, event: died}}
analyses:
  ols: {method: linear, formula: y ~ arm + x + site}
  logit: {method: logistic, formula: died ~ arm + x + site}
  poisson: {method: count, family: poisson, formula: count ~ arm + x + site}
  cox: {method: cox, formula: death ~ arm + x + strata(site)}
  curves: {method: kaplan_meier, outcome: death}
"""


@pytest.fixture(scope="module", params=range(6))
def trial(request, tmp_path_factory):
    """Unequal arms, tied times, and a covariate in arbitrary units."""
    rng = np.random.default_rng(request.param)
    n = rng.integers(80, 400)
    arm, z = rng.choice(["a", "b", "c"], n, p=rng.dirichlet([8] * 3)), rng.normal(size=n)
    eta = 0.4 * (arm == "b") + 0.3 * z
    data = pd.DataFrame(
        {
            "arm": arm,
            "site": rng.choice(["north", "south"], n),
            "x": (z + rng.uniform(-5, 5)) * 10 ** rng.uniform(-2, 2),
            "y": eta + rng.normal(size=n),
            "time": np.ceil(rng.exponential(8 * np.exp(-eta))),
            "event": (rng.logistic(size=n) < eta) * 1,
            "count": rng.poisson(np.exp(eta)),
        }
    )
    return data, run(tmp_path_factory.mktemp("trial"), SPEC, data)


@pytest.mark.parametrize(("model", "response"), [("ols", "y"), ("logit", "event"), ("poisson", "count")])
def test_regressions_agree_with_statsmodels(trial, model, response):
    data, results = trial
    fit = getattr(smf, model)(f"{response} ~ arm + x + site", data).fit(disp=False)
    for term in fit.params.index[1:]:
        found = [results.value(model, "coefficient", term.replace("T.", ""), "", s) for s in ("estimate", "se", "p")]
        assert found == pytest.approx([fit.params[term], fit.bse[term], fit.pvalues[term]], rel=1e-4)


def test_cox_and_log_rank_agree_with_lifelines(trial):
    data, results = trial
    fit = lifelines.CoxPHFitter().fit(
        data, "time", "event", strata="site", formula="arm + x", fit_options={"precision": 1e-12, "r_precision": 1e-15}
    )
    for term, row in fit.summary.iterrows():
        found = [results.value("cox", "coefficient", term.replace("T.", ""), "", s) for s in ("estimate", "se")]
        assert found == pytest.approx([row["coef"], row["se(coef)"]], abs=1e-4 * row["se(coef)"])
    test = multivariate_logrank_test(data.time, data.arm, data.event)
    assert results.value("curves", "test", "arm", statistic="chi2") == pytest.approx(test.test_statistic)
