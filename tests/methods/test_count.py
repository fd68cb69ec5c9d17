import numpy as np
import pandas as pd
import pytest

from tests.methods.test_logistic import value, warnings
from tests.support import assert_agrees, public, refusal, run

FAMILIES = "[poisson, negative_binomial, zero_inflated_poisson, zero_inflated_negative_binomial]"
TRIAL = """
data: {id: id}
design: {arm: arm}
variables: {arm: {type: category}, y: {type: number}, time: {type: number}, site: {type: category}}
analyses:
  a: {method: count, formula: y ~ arm + offset(log(time))%s}
"""


def trial(y, **columns):
    rows = np.arange(len(y))
    return pd.DataFrame(
        {"id": [f"p{i}" for i in rows], "arm": rows % 2, "y": y, "time": 1.0, "site": rows // 2 % 5} | columns
    )


def test_agrees_with_glm_mass_and_pscl(tmp_path):
    spec = f"""
    design: {{arm: fem}}
    variables: {{art: {{type: integer}}, fem: {{type: category}}, ment: {{type: number}}, phd: {{type: number}}}}
    derived: {{top: "min(art, 4)"}}
    analyses:
      best: {{method: count, formula: art ~ fem + ment + offset(log(phd)), family: {FAMILIES}, zero: ment}}
      each: {{like: best, without: [zero], family: $f, for_each: {{f: [poisson, negative_binomial]}}}}
      inflated: {{like: best, family: $f, for_each: {{f: [zero_inflated_poisson, zero_inflated_negative_binomial]}}}}
      sandwich: {{like: best, without: [zero, family], robust: {{cluster: id}}}}
      censored: {{like: each, formula: top ~ fem + ment, censored: art >= 4}}
    """
    results = run(tmp_path, spec, public("pscl", "bioChemists"))
    assert_agrees(results, "generalised")
    assert "times as much as a Poisson model allows" in warnings(results)


def test_mixed_models_agree_with_glmmtmb_and_glmer(tmp_path):
    spec = """
    variables:
      ticks: {type: integer, column: TICKS}
      year: {type: category, column: YEAR}
      height: {type: number, column: cHEIGHT}
      brood: {type: category, column: BROOD}
      location: {type: category, column: LOCATION}
    analyses:
      nested:
        method: count
        formula: ticks ~ year + height + (1 | location) + (1 | brood)
        family: $f
        for_each: {f: [poisson, negative_binomial, zero_inflated_poisson]}
      nodes: {method: count, formula: ticks ~ year + (1 | brood), quadrature: 7}
    """
    assert_agrees(run(tmp_path, spec, public("lme4", "grouseticks")), "generalised")


@pytest.mark.parametrize("random", ["", " + (1 | site)"])
def test_what_vanishes_is_said_and_leaves_the_poisson_fit(tmp_path, random):
    y = np.tile([1, 2, 2, 3, 0, 2, 3, 4, 2, 3, 2, 2], 5)
    results = run(tmp_path, TRIAL % f"{random}, family: zero_inflated_negative_binomial", trial(y))
    assert "θ is infinite" in warnings(results)
    assert "structural zeros is estimated at zero" in warnings(results)
    assert ("variance between levels of site is estimated at zero" in warnings(results)) == bool(random)
    first, second = y[::2].sum(), y[1::2].sum()
    found = [value(results, "a", "contrast", name, "1 vs 0") for name in ("estimate", "se")]
    assert found == pytest.approx([np.log(second / first), np.sqrt(1 / first + 1 / second)], rel=1e-4)


def test_a_site_without_events_leaves_the_rate_ratio_of_the_others(tmp_path):
    data = trial(np.random.default_rng(1).negative_binomial(1, 0.3, 200))
    data.loc[data.site == 0, "y"] = 0
    spec = TRIAL % " + site, family: negative_binomial" + '  b: {like: a, where: site != "0"}'
    results = run(tmp_path, spec, data)
    assert "There is no event where site is 0" in warnings(results)
    for name in ("estimate", "se"):
        assert value(results, "a", "contrast", name, "1 vs 0") == pytest.approx(
            value(results, "b", "contrast", name, "1 vs 0")
        )


def test_imputed_data_sets_share_one_family(tmp_path):
    rng = np.random.default_rng(2)
    y = rng.poisson(rng.gamma(1, 2, 400) * np.tile([1, 2], 200)).astype(float)
    y[rng.random(400) < 0.2] = np.nan
    spec = TRIAL % ", family: [poisson, negative_binomial], imputation: m, subgroups: [site]"
    results = run(tmp_path, spec + "imputations: {m: {variables: [y, arm, site], m: 4}}", trial(y))
    chosen = {(r.analysis, r.term) for r in results.run.rows() if r.statistic == "chosen" and r.value}
    assert chosen == {("a", "negative_binomial"), ("a/site", "negative_binomial")}
    assert value(results, "a", "fit", "n") == 400
    assert (
        value(results, "a", "contrast", "ratio_lower", "1 vs 0")
        < 2
        < value(results, "a", "contrast", "ratio_upper", "1 vs 0")
    )


@pytest.mark.parametrize(
    ("column", "wrong", "said"),
    [
        ("y", -1, "`y` is negative for participants p2, p5"),
        ("y", 1.5, "`y` is not a whole number for participants p2, p5"),
        ("time", 0, "`time` is zero or negative for participants p2, p5"),
    ],
)
def test_impossible_data_name_the_participants(tmp_path, column, wrong, said):
    data = trial(np.arange(8.0))
    data.loc[[2, 5], column] = wrong
    assert said in refusal(tmp_path, TRIAL % "", data)


@pytest.mark.parametrize(
    ("more", "said"),
    [
        (", zero: arm", "needs a zero-inflated family"),
        (", family: zero_inflated_poisson, zero: (1 | site)", "fixed terms only"),
        (", family: [poisson, poisson]", "listed twice"),
        (", censored: time", "censored"),
    ],
)
def test_validate_refuses(tmp_path, more, said):
    assert said in refusal(tmp_path, TRIAL % more)
