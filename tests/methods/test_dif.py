"""`method: dif`, against R and against planted DIF."""

import numpy as np
import pytest

from tests.methods.item_data import BFI, answers, bfi
from tests.support import assert_agrees, refusal, run
from trialrun.exhibits.blocks import Table

SPEC = """
variables:
  literacy: {type: category, levels: [adequate, low]}
  mode: {type: category, levels: [paper, screen]}
  q1..q8: {type: integer}
analyses:
  dif:
    role: primary
    method: dif
    items: q1..q8
    group: literacy
"""
ITEMS = [f"q{j}" for j in range(1, 9)]


def planted(size=1200, seed=1):
    """On paper, low literacy shifts q2 and flattens q5. The low group's trait is also lower, which is not DIF."""
    rng = np.random.default_rng(seed)
    low, paper = np.arange(size) % 2, np.arange(size) // 2 % 2
    logits = 2 * np.tile(rng.normal(-0.5 * low), (8, 1)).T
    logits[:, 1] += 1.5 * low * paper
    logits[:, 4] *= 1 - 0.65 * low * paper
    return answers(rng, logits).assign(
        literacy=np.where(low, "low", "adequate"), mode=np.where(paper, "paper", "screen")
    )


def spec(*keys):
    return SPEC + "".join(f"    {key}\n" for key in keys)


def flagged(out, at="", level=""):
    return [name for name in ITEMS if out.values.get(("dif", name, level, at, "flagged"))]


def test_three_groups_with_missing_responses_agree_with_r(tmp_path):
    analysis = "  dif: {role: primary, method: dif, items: N1..N5, group: ages, flag: {p: 0.1}}"
    assert_agrees(run(tmp_path, BFI + analysis, bfi()), "item_response")


def test_planted_dif_is_found_in_its_stratum_and_of_its_kind(tmp_path):
    keys = ("by: mode", "compare: mode", "flag: {r2: 0.015}", "save: pure")
    later = "  later: {method: summary, variables: pure, by: [mode, literacy]}"
    results = run(tmp_path, spec(*keys) + later, planted(), out=tmp_path / "out")
    out = results.run.outputs["dif"]
    assert (flagged(out, "mode=paper"), flagged(out, "mode=screen")) == (["q2", "q5"], [])
    assert "q2" in flagged(out, "mode=paper", "uniform")
    assert flagged(out, "mode=paper", "nonuniform") == ["q5"]
    low, adequate = (out.values["item", "q5", "", f"mode=paper; literacy={g}", "slope"] for g in ("low", "adequate"))
    assert low / adequate == pytest.approx(0.35, abs=0.12)
    at = "mode=paper; literacy=low"
    assert out.values["trait", "", "", at, "difference"] > 0.02, "the shifted item had flattered the low group"
    saved = results.run.outputs["later"].values["summary", "pure", "", at, "mean"]
    assert saved == pytest.approx(out.values["trait", "", "", at, "purified"])
    table = next(block for block in out.blocks if isinstance(block, Table) and block.key == "comparison")
    assert table.rows[0][1:3] == ["2 of 8", "0 of 8"]
    assert len(list((tmp_path / "out" / "figures").glob("*curves*.png"))) == 2


def test_the_smallest_simulated_threshold_is_the_criterion_whatever_the_workers(tmp_path):
    text = spec("flag: {r2: simulated, at_least: 0.001}", "simulate: {draws: 200, alpha: 0.05}")
    out, again = (run(tmp_path, text, planted(600), jobs=jobs).run.outputs["dif"] for jobs in (1, 2))
    limits = [out.values["threshold", name, "total", "", "r2"] for name in ITEMS]
    assert out.values["criterion", "", "", "", "r2"] == min(limits) > 0.001
    assert np.mean([out.values["threshold", name, "total", "", "chi2"] for name in ITEMS]) == pytest.approx(6, abs=1)
    assert out.values == again.values


def test_the_floor_applies_to_a_simulated_threshold(tmp_path):
    out = run(tmp_path, spec("flag: {r2: simulated, at_least: 0.05}", "simulate: {draws: 20}"), planted(400))
    assert out.run.outputs["dif"].values["criterion", "", "", "", "r2"] == 0.05
    assert "20 simulated data sets are few" in out.run.outputs["dif"].warnings[0]


def test_the_criterion_rises_while_too_many_items_are_flagged(tmp_path):
    values = run(tmp_path, spec("flag: {r2: 0.00001, raise_by: 0.0005}"), planted(600)).run.outputs["dif"].values
    counts = [value for key, value in values.items() if key[0] == "criterion" and key[4] == "flagged"]
    assert min(counts[:-1]) > 4 >= counts[-1] == values["dif", "", "", "", "flagged"]
    assert values["criterion", "", "", "", "r2"] == pytest.approx(0.00001 + 0.0005 * (len(counts) - 1))


def test_without_an_anchor_nothing_is_purified(tmp_path):
    out = run(tmp_path, spec("flag: {p: 0.9999}"), planted(400)).run.outputs["dif"]
    assert flagged(out) == ITEMS
    assert "Every item is flagged" in out.warnings[0]
    assert not any(key[0] == "trait" for key in out.values)


def test_the_order_of_rows_and_the_wording_of_an_item_change_no_test(tmp_path):
    data = planted(600)
    other = data.assign(q1=5 - data.q1, q2=5 - data.q2).sample(frac=1, random_state=1)
    one, two = (run(tmp_path, spec(), frame).run.outputs["dif"] for frame in (data, other))
    tests = [key for key in one.values if key[0] == "dif"]
    assert flagged(one)
    assert [two.values[key] for key in tests] == pytest.approx([one.values[key] for key in tests], abs=1e-4)
    assert "negative slope, and so run against the rest of the scale: Q1 and Q2" in two.warnings[0]


def test_constant_sparse_and_repeated_items_are_named(tmp_path):
    data = planted(400)
    data["q1"], data["q8"] = 2.0, data.q7
    data.loc[(data.q3 == 4) & (data.literacy == "low"), "q3"] = 3
    data.loc[0, ITEMS] = np.nan
    out = run(tmp_path, spec(), data).run.outputs["dif"]
    warnings = " ".join(out.warnings)
    assert "too sparse to keep two categories: Q1." in warnings
    assert "The slope of Q7 and Q8 grows without end" in warnings
    assert out.values["item", "q7", "", "", "slope"] is None
    assert out.values["categories", "q3", "", "", "analysed"] == 3
    assert (out.values["fit", "", "", "", "n"], out.values["dif", "", "", "", "items"]) == (399, 7)


def test_a_stratum_that_fails_is_named_and_the_others_are_kept(tmp_path):
    data = planted(600)
    data = data[(data["mode"] == "paper") | (data.literacy == "adequate") | (data.index < 12)]
    out = run(tmp_path, spec("by: mode", "compare: mode"), data, may_fail=True).run.outputs["dif"]
    assert out.failure.startswith("in the stratum Screen, the group Low has 3 people")
    assert "q2" in flagged(out, "mode=paper")
    allowed = run(tmp_path, spec("by: mode", "compare: mode", "too_small: report"), data)
    assert allowed.value("dif", "fit", statistic="fitted", mode="screen") == 0
    assert any("The stratum Screen has too few people" in warning for warning in allowed.warnings["dif"])


def test_one_group_is_a_failure_and_a_continuous_item_is_refused(tmp_path):
    data = planted(200)
    failure = run(tmp_path, spec(), data.assign(literacy="low"), may_fail=True).run.outputs["dif"].failure
    assert failure == "everyone analysed is in one group, Low"
    assert "`q1` has 200 different values" in refusal(tmp_path, spec(), data.assign(q1=range(200)))


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("flag: {p: 0.01, r2: 0.02}", "exactly one of `p` and `r2`"),
        ("flag: {r2: large}", "`large` is not a change in R²"),
        ("flag: {r2: simulated}", "has no simulation"),
        ("flag: {r2: 0.02, at_least: 0.001}", "only a simulated threshold has a floor"),
        ("flag: {p: 0.01, raise_by: 0.005}", "only a threshold for `r2` can be raised"),
        ("compare: mode", "`mode` is not a stratum"),
        ("by: literacy", "both the group and a stratum"),
    ],
)
def test_keys_that_contradict_each_other_are_refused(tmp_path, key, message):
    assert message in refusal(tmp_path, spec(key))
