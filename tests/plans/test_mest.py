import numpy as np
import pandas as pd
import pytest

import trialrun
from sample_data import make_mest
from tests.support import ROOT

SPEC, DATA = ROOT / "specs" / "mest.yaml", ROOT / "sample_data" / "mest.csv"
PLANTED = {"primary": 1.4, "secondary/mhls": 1.0, "secondary/wellbeing": 0.0, "early/hls": 0.7, "robust/hls": 1.4}


def effect(results, analysis, statistic="estimate", **at):
    return results.value(analysis, "contrast", "arm", "mest vs control", statistic, **at)


@pytest.fixture(scope="module")
def results():
    return trialrun.analyze(SPEC, DATA, only=[*PLANTED, "moderators", "school_level", "followed_and_lost"])


def test_the_sample_data_come_from_the_generator():
    np.testing.assert_allclose(pd.read_csv(DATA).select_dtypes("number"), make_mest.make().select_dtypes("number"))


@pytest.mark.parametrize(("analysis", "truth"), [*PLANTED.items(), ("school_level/hls_change", 1.4)])
def test_estimates_are_within_three_errors_of_the_planted_effects(results, analysis, truth):
    assert effect(results, analysis) == pytest.approx(truth, abs=3 * effect(results, analysis, "se"))


def test_the_primary_test_is_one_sided_and_the_aliased_moderator_is_found(results):
    assert not results.failures
    assert effect(results, "primary", "p") == pytest.approx(effect(results, "moderators", "p") / 2)
    assert results.value("moderators/low_ses", "anova", "arm:low_ses", statistic="p") < 0.05


def test_a_larger_trial_recovers_the_effects_closely():
    large = trialrun.analyze(
        SPEC, make_mest.make(seed=2, schools=200), only=["primary", "early/hls", "moderators/low_ses"]
    )
    assert effect(large, "early/hls") == pytest.approx(make_mest.EFFECTS["hls"]["t1"], abs=0.25)
    assert effect(large, "primary") == pytest.approx(make_mest.EFFECTS["hls"]["t2"], abs=0.25)
    extra = effect(large, "moderators/low_ses", low_ses="true") - effect(large, "moderators/low_ses", low_ses="false")
    assert extra == pytest.approx(make_mest.LOW_SES_EXTRA, abs=0.3)


def test_the_plan_runs_without_a_covariate_that_was_not_collected():
    fewer = trialrun.analyze(SPEC, pd.read_csv(DATA).drop(columns=["screen_time", "ses_index"]), only="primary")
    assert sum("omitted from the model" in warning for warning in fewer.warnings["primary"]) == 2


def test_the_imputed_analysis_holds_every_student_and_keeps_the_clustering(results, tmp_path):
    (tmp_path / "mest.yaml").write_text(SPEC.read_text("utf-8").replace("m: 20", "m: 4"), "utf-8")
    imputed = trialrun.analyze(tmp_path / "mest.yaml", DATA, only="imputed/hls")
    assert not imputed.warnings
    assert imputed.value("imputed/hls", "fit", statistic="n") == len(pd.read_csv(DATA))
    assert effect(imputed, "imputed/hls") == pytest.approx(PLANTED["primary"], abs=2 * effect(results, "primary", "se"))
    assert effect(imputed, "imputed/hls", "se") == pytest.approx(effect(results, "primary", "se"), rel=0.1)
