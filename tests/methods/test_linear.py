import numpy as np
import pandas as pd
import pytest

from tests.support import assert_agrees, public, refusal, run

DF = "for_each: {df: [kenward-roger, satterthwaite]}, df: $df"
CARS = """
variables:
  cyl: {type: category, levels: {4: four, 6: six, 8: eight}}
  am: {type: category, levels: {0: automatic, 1: manual}}
  mpg: {type: number}
  hp: {type: number}
  wt: {type: number}
analyses:
"""


def thinned(package, name, every):
    data = public(package, name)
    return data[data.rownames % every != 0]


def test_random_slopes_and_splines_agree_with_lmertest(tmp_path):
    spec = f"""
    data: {{id: Subject, order: days}}
    variables:
      days: {{type: integer, column: Days, repeated: true}}
      y: {{type: number, column: Reaction, repeated: true}}
    analyses:
      slopes: {{method: linear, formula: y ~ days + (1 + days | id), {DF}}}
      independent: {{method: linear, formula: y ~ days + (1 + days || id)}}
      spline: {{method: linear, formula: "y ~ spline(days, 3) + (1 | id)"}}
    """
    assert_agrees(run(tmp_path, spec, thinned("lme4", "sleepstudy", 7)), "linear")


def test_nested_and_crossed_factors_agree_with_lmertest(tmp_path):
    spec = f"""
    variables:
      block: {{type: category, column: B}}
      variety: {{type: category, column: V, levels: {{Golden.rain: golden, Marvellous: marvellous, Victory: victory}}}}
      nitrogen: {{type: category, column: N, levels: {{0.0cwt: none, 0.2cwt: low, 0.4cwt: mid, 0.6cwt: high}}}}
      y: {{type: number, column: Y}}
    analyses:
      nested: {{method: linear, formula: y ~ variety * nitrogen + (1 | block/variety), contrasts: {{of: variety, by: nitrogen}}, {DF}}}
      crossed: {{method: linear, formula: y ~ variety + (1 | block) + (1 | nitrogen), contrasts: {{of: variety}}}}
    """
    assert_agrees(run(tmp_path, spec, thinned("MASS", "oats", 11)), "linear")


def test_a_variance_at_zero_agrees_with_r_and_is_said(tmp_path):
    spec = f"""
    variables: {{row: {{type: integer, column: rownames}}, Batch: {{type: category}}, Yield: {{type: number}}}}
    derived: {{late: row % 4 == 0 or row > 25}}
    analyses:
      boundary: {{method: linear, formula: Yield ~ late + (1 | Batch), {DF}}}
    """
    results = run(tmp_path, spec, public("lme4", "Dyestuff2"))
    assert_agrees(results, "linear")
    assert results.value("boundary/satterthwaite", "variance", "Batch", statistic="variance") == 0
    assert "estimated at zero" in results.warnings["boundary/kenward-roger"][0]


def test_least_squares_agrees_with_emmeans_and_car(tmp_path):
    spec = f"""{CARS}
  ols:
    method: linear
    for_each: {{how: [holm, bonferroni, tukey]}}
    formula: mpg ~ cyl + log(hp) + am * wt
    contrasts: {{of: cyl, compare: pairwise, adjust: $how}}
    slopes: {{of: wt, at: {{am: [automatic, manual]}}}}
    against: mpg ~ cyl + wt
  dunnett: {{like: ols, without: for_each, contrasts: {{of: cyl, adjust: dunnett, alternative: less}}}}
"""
    assert_agrees(run(tmp_path, spec, public("datasets", "mtcars")), "linear")


def test_cr2_and_cluster_means_agree_with_r(tmp_path):
    spec = """
    variables: {diet: {type: category, column: Diet}, Chick: {type: category}, Time: {type: integer}, weight: {type: number}}
    analyses:
      robust: {method: linear, formula: weight ~ diet + Time, robust: {cluster: Chick}, contrasts: {of: diet}}
      aggregate: {like: robust, without: robust, aggregate: {by: Chick, weights: size}}
    """
    assert_agrees(run(tmp_path, spec, public("datasets", "ChickWeight")), "linear")


def test_a_declared_power_is_the_fit_to_the_transformed_response(tmp_path):
    spec = f"""{CARS}
  declared: {{method: linear, formula: mpg ~ cyl + wt, power: 0.5}}
  by_hand: {{method: linear, formula: (sqrt(mpg) - 1) * 2 ~ cyl + wt}}
"""
    results = run(tmp_path, spec, public("datasets", "mtcars"))
    assert results.value("declared", "coefficient", "wt") == pytest.approx(
        results.value("by_hand", "coefficient", "wt")
    )


TRIAL = """
design: {arm: arm}
variables:
  arm: {type: category, levels: [a, b, c]}
  y: {type: number}
  x: {type: number, optional: true}
  band: {type: ordinal, levels: [low, mid, high]}
derived:
  twice: 2 * x
  is_low: band == "low"
analyses:
"""


@pytest.fixture
def trial():
    rng = np.random.default_rng(5)
    data = pd.DataFrame(
        {"arm": np.tile(["a", "b", "c"], 30), "x": rng.normal(size=90), "band": rng.choice(["low", "mid"], 90)}
    )
    data.loc[:1, "band"] = "high"
    return data.assign(y=data.x + rng.normal(size=90))


def test_an_aliased_column_is_dropped_with_a_note_and_changes_nothing(tmp_path, trial):
    results = run(
        tmp_path,
        TRIAL + "  one: {method: linear, formula: y ~ arm + x}\n  two: {method: linear, formula: y ~ arm + x + twice}",
        trial,
    )
    assert "Twice" in results.warnings["two"][0]
    for section, level in (("contrast", "b vs a"), ("mean", "c")):
        assert results.value("two", section, "arm", level, "se") == pytest.approx(
            results.value("one", section, "arm", level, "se")
        )


def test_a_subgroup_that_a_covariate_determines_has_contrasts_but_no_means(tmp_path, trial):
    results = run(tmp_path, TRIAL + "  fit: {method: linear, formula: y ~ arm + band, subgroups: is_low}", trial)
    low = trial[trial.band == "low"].groupby("arm").y.mean()
    assert results.value("fit/is_low", "contrast", "arm", "b vs a", is_low="true") == pytest.approx(low["b"] - low["a"])
    assert results.value("fit/is_low", "anova", "arm:is_low", statistic="df1") == 2
    assert not [row for row in results.run.outputs["fit/is_low"].rows() if row.section == "mean"]


@pytest.mark.parametrize(
    ("change", "words"),
    [(lambda d: d.assign(x=1), "does not vary"), (lambda d: d.drop(columns="x"), "is not in the data")],
)
def test_an_unusable_covariate_is_omitted_only_if_the_plan_says_so(tmp_path, trial, change, words):
    spec = """  strict: {method: linear, formula: y ~ arm + x}
  allowed: {like: strict, omit_unusable: x}
  plain: {method: linear, formula: y ~ arm}"""
    results = run(tmp_path, TRIAL + spec, change(trial), may_fail=True)
    assert list(results.failures) == ["strict"]
    assert words in results.warnings["allowed"][0]
    assert results.value("allowed", "contrast", "arm", "b vs a") == results.value("plain", "contrast", "arm", "b vs a")


def test_levels_are_merged_only_when_sparse_and_as_declared(tmp_path, trial):
    spec = """  fit:
    method: linear
    for_each: {n: [2, 3]}
    formula: y ~ arm + band
    collapse: {band: {below: $n, into: {upper: [mid, high]}}}"""
    results = run(tmp_path, TRIAL + spec, trial)
    terms = {
        n: {row.term for row in results.run.outputs[f"fit/{n}"].rows() if row.term.startswith("band[")} for n in (2, 3)
    }
    assert terms == {2: {"band[mid]", "band[high]"}, 3: {"band[upper]"}}
    assert "merged" in results.warnings["fit/3"][0]


def test_closed_testing_does_not_claim_a_pair_that_the_gate_shuts_out(tmp_path):
    spread = np.tile([-1.0, 1.0], 15)
    data = pd.DataFrame(
        {"arm": np.repeat(["a", "b", "c"], 10), "y": spread + np.repeat([0, 0.5, 1.0], 10), "band": "low"}
    )
    spec = "  fit: {method: linear, role: primary, formula: y ~ arm, contrasts: {of: arm, compare: pairwise, adjust: closed}}"
    results = run(tmp_path, TRIAL + spec, data)
    gate = results.value("fit", "test", "arm", statistic="p")
    assert results.value("fit", "contrast", "arm", "c vs a", "p") < 0.05 < gate
    assert results.value("fit", "contrast", "arm", "c vs a", "p_adjusted") == pytest.approx(gate)
    assert [line.verdict for line in results.run.outputs["fit"].headlines] == [
        "Not significant",
        "Not claimed under closed testing",
        "Not significant",
    ]


def test_custom_weights_and_a_second_block_on_the_same_pair(tmp_path, trial):
    spec = """  fit:
    method: linear
    formula: y ~ arm
    contrasts: [{of: arm}, {of: arm, alternative: less}, {of: arm, compare: {any: {a: -1, b: 1/2, c: 1/2}}}]"""
    results, means = run(tmp_path, TRIAL + spec, trial), trial.groupby("arm").y.mean()
    assert results.value("fit", "contrast", "arm", "any") == pytest.approx((means["b"] + means["c"]) / 2 - means["a"])
    one_sided = results.value("fit", "contrast", "arm", "b vs a", "p", block=2)
    assert results.value("fit", "contrast", "arm", "b vs a", "p") == pytest.approx(2 * min(one_sided, 1 - one_sided))


def test_a_failed_analysis_leaves_no_numbers_and_the_rest_run(tmp_path, trial):
    spec = """  lone: {method: linear, formula: y ~ arm + (1 | id)}
  empty: {method: linear, formula: y ~ arm, where: x > 99}
  fine: {method: linear, formula: y ~ arm}"""
    results = run(tmp_path, TRIAL + spec, trial, may_fail=True)
    assert "cannot be told apart" in results.failures["lone"]
    assert "no row is left" in results.failures["empty"]
    assert {row.analysis for row in results.run.rows()} == {"populations", "fine"}


def test_an_undefined_term_names_the_participants(tmp_path, trial):
    trial = trial.assign(x=trial.x.abs())
    trial.loc[6, "x"] = 0
    assert "`log(x)` is undefined for participant 7" in refusal(
        tmp_path, TRIAL + "  fit: {method: linear, formula: y ~ arm + log(x)}", trial
    )


def test_subgroups_cross_the_arm_whichever_contrast_comes_first(tmp_path, trial):
    trial["band"] = np.where(trial.band == "high", "mid", trial.band)
    spec = """
      fit: {method: linear, formula: y ~ arm + band, contrasts: [{of: band}, {of: arm}], subgroups: positive}
      by_hand: {method: linear, formula: y ~ band + arm * positive, contrasts: {of: arm, by: positive}}
    """
    spec = TRIAL.replace("derived:", "derived:\n  positive: x > 0") + spec.rstrip()
    results = run(tmp_path, spec, trial)
    for level in ("true", "false"):
        refit, by_hand = (
            results.value(a, "contrast", "arm", "b vs a", positive=level) for a in ("fit/positive", "by_hand")
        )
        assert refit == pytest.approx(by_hand)


def test_a_subgroup_takes_the_place_of_its_random_intercept(tmp_path, trial):
    results = run(tmp_path, TRIAL + "  fit: {method: linear, formula: y ~ arm + (1 | band), subgroups: band}", trial)
    low = trial[trial.band == "low"].groupby("arm").y.mean()
    assert results.value("fit/band", "contrast", "arm", "b vs a", band="low") == pytest.approx(low["b"] - low["a"])
    assert any("take the place of its random intercept" in warning for warning in results.warnings["fit/band"])


def test_cluster_means_cannot_compare_what_varies_within_clusters(tmp_path, trial):
    spec = TRIAL + "  fit: {method: linear, formula: y ~ arm, aggregate: {by: band}}"
    assert "`arm` varies within the clusters" in run(tmp_path, spec, trial, may_fail=True).failures["fit"]
