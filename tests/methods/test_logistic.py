import numpy as np
import pandas as pd
import pytest

from tests.support import assert_agrees, public, refusal, run

BIRTHS = """
design: {arm: smoke}
variables:
  low: {type: integer}
  smoke: {type: category, levels: {0: no, 1: yes}}
  race: {type: category}
  visits: {type: category, column: ftv}
  lwt: {type: number}
  age: {type: integer}
analyses:
"""
SMALL = "design: {arm: arm}\nvariables: {arm: {type: category}, y: {type: %s}}\nanalyses:\n  a: {method: logistic, formula: y ~ arm%s}"


def value(results, analysis, section, statistic, level="", at=""):
    wanted = (analysis, section, level, at, statistic)
    return next(r.value for r in results.run.rows() if (r.analysis, r.section, r.level, r.at, r.statistic) == wanted)


def warnings(results):
    return " ".join(text for texts in results.warnings.values() for text in texts)


def table(*cells):
    """From (arm, response, how many)."""
    return pd.DataFrame([(arm, y) for arm, y, n in cells for _ in range(n)], columns=["arm", "y"])


def test_agrees_with_glm_sandwich_and_proc(tmp_path):
    spec = """
  plain: {method: logistic, formula: low ~ smoke + race + lwt, subgroups: [race]}
  robust: {method: logistic, formula: low ~ smoke + lwt, robust: {cluster: age}}
  separated: {method: logistic, formula: low ~ smoke + visits}
  roc: {method: logistic, formula: "low ~ smoke + race + spline(lwt, 2)", roc: {holdout: age > 24}}
"""
    results = run(tmp_path, BIRTHS + spec, public("MASS", "birthwt"), out=tmp_path / "out")
    assert_agrees(results, "generalised")
    assert "There is no event where visits is 6 (separation)" in warnings(results)
    assert "outside the training sample" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_mixed_models_agree_with_glmer(tmp_path):
    spec = """
    data: {id: ID, order: week}
    design: {arm: ap}
    variables:
      y: {type: category, levels: [n, y], repeated: true}
      ap: {type: category, levels: [p, a]}
      week: {type: number, repeated: true}
    analyses:
      laplace: {method: logistic, formula: y ~ ap + week + (1 | id)}
      quadrature: {like: laplace, quadrature: 9}
    """
    assert_agrees(run(tmp_path, spec, public("MASS", "bacteria")), "generalised")


def test_crossed_factors_and_slopes_agree_with_glmmtmb(tmp_path):
    data = public("lme4", "VerbAgg").query("id <= 80").rename(columns={"id": "person"})
    spec = """
    variables:
      person: {type: category}
      item: {type: category}
      Gender: {type: category}
      Anger: {type: number}
      shout: {type: number}
      r2: {type: boolean}
    analyses:
      crossed: {method: logistic, formula: r2 ~ Anger + shout + (1 | person) + (1 | item)}
      slopes: {method: logistic, formula: r2 ~ Anger + shout + (1 + shout | person) + (1 + Gender | item)}
    """
    assert_agrees(run(tmp_path, spec, data.assign(shout=(data.btype == "shout") * 1)), "generalised")


def test_a_two_by_two_table_gives_the_textbook_answers(tmp_path):
    results = run(tmp_path, SMALL % ("boolean", ""), table(("a", 1, 10), ("a", 0, 40), ("b", 1, 18), ("b", 0, 22)))
    expected = {
        "contrast": (np.log(18 * 40 / (22 * 10)), np.sqrt(1 / 10 + 1 / 40 + 1 / 18 + 1 / 22)),
        "risk_difference": (0.25, np.sqrt(0.2 * 0.8 / 50 + 0.45 * 0.55 / 40)),
        "risk_ratio": (np.log(2.25), np.sqrt(1 / 10 - 1 / 50 + 1 / 18 - 1 / 40)),
    }
    for section, numbers in expected.items():
        assert [value(results, "a", section, name, "b vs a") for name in ("estimate", "se")] == pytest.approx(numbers)


@pytest.mark.parametrize(
    ("cells", "said"),
    [
        ((("a", 1, 5), ("a", 0, 15), ("b", 0, 20)), "There is no event where arm is B"),
        ((("a", 1, 5), ("a", 0, 15), ("b", 1, 20)), "Every row has the event where arm is B"),
        ((("a", 0, 20), ("b", 1, 20)), "complete separation"),
        ((("a", 0, 20), ("b", 0, 20)), "no row analysed has the event"),
    ],
)
def test_an_infinite_odds_ratio_fails_and_says_why(tmp_path, cells, said):
    assert said in str(run(tmp_path, SMALL % ("boolean", ""), table(*cells), may_fail=True).failures)


def test_a_share_held_out_is_the_same_in_every_repeat_and_changes_with_the_seed(tmp_path):
    spec = BIRTHS + "  a: {method: logistic, for_each: {x: [lwt, age]}, formula: low ~ $x, roc: {holdout: 30%}}"
    data, events = public("MASS", "birthwt"), set()
    for seed in (1, 2, 3):
        results = run(tmp_path, spec, data, seed=seed)
        held = [
            [value(results, a, "roc", n, at="sample=validation") for n in ("n", "events")] for a in ("a/lwt", "a/age")
        ]
        assert held[0] == held[1]
        assert (held[0][0], value(results, "a/lwt", "fit", "n")) == (57, 132)
        events.add(held[0][1])
    assert len(events) > 1


def test_pooling_over_imputations_recovers_the_risk_difference(tmp_path):
    rng, n = np.random.default_rng(4), 1500
    arm, x = np.arange(n) % 2, rng.normal(size=n)
    y = (rng.logistic(size=n) < arm + 1.5 * x) * 1.0
    seen = np.where((arm == 1) & (x > 0) & (rng.random(n) < 0.7), np.nan, y)
    spec = """
    design: {arm: arm}
    variables: {arm: {type: category}, x: {type: number}, y: {type: boolean}, sex: {type: category}}
    imputations: {m: {variables: [y, arm, x], m: 8}}
    analyses:
      complete: {method: logistic, formula: y ~ arm}
      pooled: {like: complete, imputation: m, subgroups: [sex], roc: {holdout: 0.1}}
    """
    data = pd.DataFrame({"arm": arm, "x": x, "y": pd.array(seen, "Int64"), "sex": rng.integers(0, 2, n)})
    results, truth = run(tmp_path, spec, data), y[arm == 1].mean() - y[arm == 0].mean()
    assert value(results, "pooled", "risk_difference", "estimate", "1 vs 0") == pytest.approx(truth, abs=0.03)
    assert value(results, "complete", "risk_difference", "estimate", "1 vs 0") < truth - 0.06
    assert 0 < value(results, "pooled", "risk_difference", "fmi", "1 vs 0") < 1
    assert value(results, "pooled/sex", "risk_ratio", "ratio", "1 vs 0", "sex=1") > 1
    assert 0.5 < value(results, "pooled", "roc", "auc", at="sample=training") < 0.7


@pytest.mark.parametrize(
    ("kind", "more", "said"),
    [
        ("category, levels: [a, b, c]", "", "more than two levels"),
        ("boolean", ", quadrature: 5", "exactly one random effect"),
        ("boolean", " + (1 | id), robust: {cluster: id}", "without random terms"),
        ("boolean", ", roc: {holdout: 30}", "is not a share"),
    ],
)
def test_validate_refuses(tmp_path, kind, more, said):
    assert said in refusal(tmp_path, SMALL % (kind, more))


def test_a_response_other_than_0_and_1_names_the_participant(tmp_path):
    spec = "data: {id: id}\n" + SMALL % ("integer", "")
    assert "neither 0 nor 1 for participants p3" in refusal(tmp_path, spec, "id,arm,y\np1,a,0\np2,b,1\np3,a,2\n")


@pytest.mark.parametrize("method", ["logistic", "count", "ordinal"])
def test_one_cluster_per_arm_gives_no_robust_error(tmp_path, method):
    spec = (SMALL % ("integer", ", robust: {cluster: arm}")).replace("logistic", method)
    data = table(*((arm, y, n + 3 * y * i) for i, arm in enumerate("abc") for y, n in ((0, 11), (1, 4))))
    failure = run(tmp_path, spec, data, may_fail=True).failures["a"]
    assert "no planned comparison" in failure
    assert "With 3 clusters" in failure
