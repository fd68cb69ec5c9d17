"""`method: mnlfa`, against R and against planted DIF."""

import numpy as np
import pytest

from tests.methods.item_data import BFI, answers, bfi
from tests.support import assert_agrees, refusal, run

VARIABLES = """
variables:
  literacy: {type: number}
  mode: {type: category, levels: [screen, paper]}
  q1..q6: {type: integer}
analyses:
"""


def spec(keys, moderators="standardize(literacy) * mode", name="model"):
    return f"  {name}: {{role: primary, method: mnlfa, items: q1..q6, moderators: '{moderators}', {keys}}}\n"


def planted(size=800, seed=2):
    """On paper only, literacy shifts q2 by 1 a SD. It also raises the trait by 0.4, which is not DIF."""
    rng = np.random.default_rng(seed)
    literacy, paper = rng.normal(size=size), np.arange(size) % 2
    logits = 1.8 * np.tile(rng.normal(0.4 * literacy), (6, 1)).T
    logits[:, 1] += literacy * paper
    return answers(rng, logits, (-1, 1)).assign(literacy=50 + 10 * literacy, mode=np.where(paper, "paper", "screen"))


def test_estimates_errors_tests_and_scores_agree_with_r(tmp_path):
    analyses = """\
  mnlfa: {role: primary, method: mnlfa, items: N1..N5, moderators: decades * gender, free: N5, at: {decades: [2, 4]}, quadrature: 41, save: neuroticism}
  selected: {like: mnlfa, without: [save], free: select, selection: {alpha: 0.000001}}
  scores: {method: summary, variables: neuroticism}
"""
    assert_agrees(run(tmp_path, BFI + analyses, bfi()), "item_response")


def test_selection_finds_the_planted_item_and_where_it_matters(tmp_path):
    text = VARIABLES + spec("free: select, selection: {adjust: holm}, at: {literacy: [40, 60]}")
    out = run(tmp_path, text, planted(), out=tmp_path / "out").run.outputs["model"]
    values = out.values
    assert [j for j in range(1, 7) if values["dif", f"q{j}", "", "", "flagged"]] == [2]
    assert values["selection", "q2", "", "step=1", "p_adjusted"] == 6 * values["selection", "q2", "", "step=1", "p"]
    for key, truth in (
        (("factor", "mean", "by=standardize(literacy)"), 0.4),
        (("q2", "intercept", "by=standardize(literacy):mode[paper]"), 1),
        (("q2", "slope", "by=standardize(literacy):mode[paper]"), 0),
    ):
        assert values["moderation", *key, "lower"] < truth < values["moderation", *key, "upper"]
    paper, screen = (("difference", "q2", "60 vs 40", f"by=literacy; mode={mode}") for mode in ("paper", "screen"))
    assert values[*paper, "largest"] == pytest.approx(0.46, abs=0.15)  # F(1) − F(−1), within two SE
    assert values[*paper, "p"] < 0.001 < 0.05 < values[*screen, "p"]
    assert out.headlines[0].verdict == "Meaningful DIF"
    assert list((tmp_path / "out" / "figures").glob("*factor-scores*"))


def test_the_origin_of_a_moderator_changes_no_comparison(tmp_path):
    text = VARIABLES + spec("free: q2") + spec("free: q2", "literacy * mode", "raw")
    centred, raw = run(tmp_path, text, planted(400)).run.outputs.values()
    keys = [key for key in raw.values if key[0] in ("fit", "difference") and key[4] != "trait"]
    assert [raw.values[key] for key in keys] == pytest.approx([centred.values[key] for key in keys], abs=1e-4)
    assert "far outside the data" in raw.warnings[0]
    assert not centred.warnings


def test_steep_items_get_more_nodes_and_too_few_are_named(tmp_path):
    rng = np.random.default_rng(1)
    data = answers(rng, 7 * np.tile(rng.normal(size=300), (6, 1)).T, (-6, -2, 2, 6))
    data = data.assign(literacy=rng.normal(size=300), mode="paper")
    text = VARIABLES + spec("free: []", "literacy") + spec("quadrature: 25", "literacy", "coarse")
    chosen, coarse = run(tmp_path, text, data).run.outputs.values()
    assert chosen.values["fit", "", "", "", "quadrature"] > 41
    assert not chosen.warnings
    assert "Raise `quadrature`" in coarse.warnings[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.assign(mode="paper"), "the moderator mode (`mode`) is constant"),
        (lambda d: d.assign(literacy=1.0 * (d["mode"] == "paper")), "the moderators are collinear"),
        (lambda d: d.assign(q2=d.q2.where(d["mode"] == "paper", 1)), "the parameters of `q2` grow without end"),
        (lambda d: d.assign(q5=d.q6), "grow without end"),
        (lambda d: d.assign(q1=1, q3=1, q4=1, q5=1), "fewer than three items are left"),
    ],
)
def test_a_model_that_cannot_be_fitted_says_why(tmp_path, change, message):
    results = run(tmp_path, VARIABLES + spec("free: q2", "literacy + mode"), change(planted(200)), may_fail=True)
    assert message in results.run.outputs["model"].failure


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("free: q1..q6", "not identified"),
        ("free: q7", "`q7` is not an item"),
        ("free: q1, selection: {alpha: 0.01}", "nothing is selected"),
        ("free: select, selection: {anchors: 6}", "every item would be an anchor"),
        ("at: {age: [1, 2]}", "`age` is not a moderator"),
        ("at: {literacy: [low, high]}", "`low` is not a number"),
        ("at: {mode: [phone]}", "`phone`"),
    ],
)
def test_faulty_keys_are_refused(tmp_path, keys, message):
    assert message in refusal(tmp_path, VARIABLES + spec(keys))
