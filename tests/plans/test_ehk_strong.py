import pandas as pd
import pytest

import trialrun
from sample_data import make_ehk_strong as truth
from tests.support import ROOT, run

SPEC, DATA = ROOT / "specs" / "ehk_strong.yaml", ROOT / "sample_data" / "ehk_strong.csv"
T1, T2 = truth.EFFECTS["T1"], truth.EFFECTS["T2"]
GAIN = truth.MOTIVATION[2:].mean()
PLANTED = [
    ("primary", "contrast", "group", "elearning vs control", {"visit": "T2"}, T2[2:].mean()),
    ("primary", "contrast", "group", "pdf vs control", {"visit": "T2"}, T2[1]),
    ("two_weeks", "contrast", "group", "elearning vs control", {"visit": "T1"}, T1[2:].mean()),
    ("variants", "contrast", "arm", "Full vs no rehearsal", {"visit": "T2"}, T2[2] - T2[4]),
    ("tasks", "contrast", "group", "elearning vs control", {"visit": "T2"}, truth.PERFORMANCE[2:].mean()),
    ("anova/acceptability", "contrast", "format", "elearning vs pdf", {}, truth.RATINGS["aim"]),
    ("anova/feasibility", "contrast", "format", "elearning vs pdf", {}, truth.RATINGS["fim"]),
    ("dropout_model", "coefficient", "dhli.T0", "", {}, truth.DROPOUT_PER_POINT),
    ("mediation", "effect", "indirect", "elearning vs pdf", {}, GAIN * truth.PER_MOTIVATION),
]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    text = SPEC.read_text(encoding="utf-8").replace("m: 100", "m: 4").replace("draws: 5000", "draws: 500")
    return run(tmp_path_factory.mktemp("plan"), text[text.index("trialrun: 1") :], DATA)


def assert_recovered(results, analysis, section, term, level, at, planted):
    estimate, se = (results.value(analysis, section, term, level, name, **at) for name in ("estimate", "se"))
    assert estimate == pytest.approx(planted, abs=3 * se), analysis


def test_the_sample_data_come_from_the_generator():
    stored, made = pd.read_csv(DATA), truth.make()
    pd.testing.assert_frame_equal(stored.select_dtypes("number"), made.select_dtypes("number"), check_dtype=False)


@pytest.mark.parametrize("case", PLANTED, ids=lambda case: f"{case[0]} {case[3]}")
def test_estimates_are_within_three_errors_of_the_planted_effects(results, case):
    assert_recovered(results, *case)


def test_a_larger_trial_recovers_the_effects_closely():
    large = trialrun.analyze(SPEC, truth.make(seed=2, randomised=4000), only=sorted({case[0] for case in PLANTED}))
    for case in PLANTED:
        assert_recovered(large, *case)


def test_everyone_screened_is_accounted_for(results):
    assert results.value("populations", "population", "randomised", statistic="n") == 660
    rows = results.to_frame().query("analysis == 'populations' and section == 'exclusion' and at == ''")
    assert rows[rows.term.isin(["completed_baseline", "randomised"])].value.sum() == len(pd.read_csv(DATA)) - 660


def test_the_imputed_analysis_holds_everyone_randomised_and_its_closed_test(results):
    assert results.value("imputed", "fit", statistic="n") == 2 * 660
    assert_recovered(results, "imputed", *PLANTED[0][1:])
    gate = results.value("imputed", "test", "group", statistic="p", visit="T2")
    for pair in ("pdf vs control", "elearning vs control", "elearning vs pdf"):
        p, adjusted = (results.value("imputed", "contrast", "group", pair, s, visit="T2") for s in ("p", "p_adjusted"))
        assert adjusted == pytest.approx(max(p, gate))


def test_items_that_were_not_asked_are_not_imputed(results):
    randomised = pd.read_csv(DATA).dropna(subset="group")
    unasked = results.value("imputations/items", "imputed", "dhli16", statistic="not_applicable", visit="T2")
    assert unasked == (randomised.posts_online == 0).sum() > 100
