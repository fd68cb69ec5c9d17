import numpy as np
import pandas as pd
import pytest

from tests.methods.test_logistic import value, warnings
from tests.support import assert_agrees, public, refusal, run

TRIAL = """
design: {arm: arm}
variables: {arm: {type: category}, y: {type: ordinal, levels: [0, 1, 2, 3]}, start: {type: integer}, site: {type: category}}
analyses:
  a: {method: ordinal, formula: y ~ arm + %s}
"""


def trial(size=300):
    rng = np.random.default_rng(5)
    arm, start = np.arange(size) % 2, rng.integers(1, 4, size)
    y = np.digitize(arm + start + rng.logistic(size=size), [1, 2.5, 4])
    return pd.DataFrame({"arm": arm, "start": start, "y": y, "site": np.arange(size) // 2 % 4})


def test_agrees_with_clm_and_emmeans(tmp_path):
    homes = public("MASS", "housing")
    homes = homes.loc[homes.index.repeat(homes.Freq)]
    spec = """
    design: {arm: contact}
    variables:
      satisfaction: {type: ordinal, column: Sat, levels: [Low, Medium, High]}
      influence: {type: ordinal, column: Infl, levels: [Low, Medium, High]}
      contact: {type: category, column: Cont, levels: [Low, High]}
      type: {type: category, column: Type}
      street: {type: integer}
    analyses:
      odds: {method: ordinal, formula: satisfaction ~ contact + influence + type, probabilities: {by: influence}}
      streets: {like: odds, robust: {cluster: street}, checks: false}
    """
    assert_agrees(run(tmp_path, spec, homes.assign(street=np.arange(1, len(homes) + 1) % 40)), "generalised")


def test_a_site_at_the_lowest_level_leaves_the_odds_ratio_of_the_others(tmp_path):
    data = trial()
    data.loc[data.site == 0, "y"] = 0
    results = run(tmp_path, TRIAL % "start + site" + '  b: {like: a, where: site != "0"}', data)
    assert "Every response is at the lowest level where site is 0" in warnings(results)
    for name in ("estimate", "se"):
        assert value(results, "a", "contrast", name, "1 vs 0") == pytest.approx(
            value(results, "b", "contrast", name, "1 vs 0")
        )


def test_an_empty_level_is_named_and_an_empty_cell_has_no_nominal_test(tmp_path):
    data = trial()
    data.loc[data.y == 3, "y"] = 2
    data.loc[(data.y == 1) & (data.arm == 1), "y"] = 2
    results = run(tmp_path, TRIAL % "start", data)
    assert "no row analysed is at “3”" in warnings(results)
    tested = {row.term for row in results.run.rows() if (row.level, row.statistic) == ("nominal", "p")}
    assert tested == {"start"}


def test_pooled_probabilities_add_to_one_at_every_baseline_value(tmp_path):
    data = trial().astype("Int64")
    data.loc[::7, "y"] = pd.NA
    spec = TRIAL % "start, imputation: m, probabilities: {by: start}, subgroups: [site]"
    results = run(tmp_path, spec + "imputations: {m: {variables: [y, arm, start], m: 4}}", data)
    rows = pd.DataFrame(results.run.rows()).query("section == 'probability' and statistic == 'estimate'")
    totals = rows.groupby(["analysis", "at"]).value.sum()
    assert len(totals) == 2 + 2 * 3 + 2 * 4
    assert totals.tolist() == pytest.approx([1] * len(totals))
    assert value(results, "a", "contrast", "lower", "1 vs 0") < 1 < value(results, "a", "contrast", "upper", "1 vs 0")


@pytest.mark.parametrize(
    ("more", "said"),
    [
        ("(1 | site)", "does not take random terms"),
        ("0", "thresholds are the intercept"),
        ("start, probabilities: {by: site}", "not a fixed term"),
    ],
)
def test_validate_refuses(tmp_path, more, said):
    assert said in refusal(tmp_path, TRIAL % more)
