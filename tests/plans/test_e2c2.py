import pandas as pd
import pytest

from sample_data import make_e2c2 as planted
from tests.support import ROOT, run

DATA = [ROOT / "sample_data" / name for name in ("e2c2.csv", "e2c2_clinicians.csv")]
SHORT = (
    "chains: 2\n    warmup: 40\n    draws: 70\n    convergence: {effect_ess: 50, effect_rhat: 1.1, ess: 50, rhat: 1.1}"
)
ANALYSES = ["wedge", "h1b", "care_use/ed_visits", "events/adherent", "survival", "referrals/final"]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    spec = (ROOT / "specs" / "e2c2.yaml").read_text("utf-8").replace("draws: 150", SHORT)
    only = [*ANALYSES, "processes/quality_of_life/addressed"]
    return run(tmp_path_factory.mktemp("e2c2"), spec[spec.index("trialrun: 1") :], *DATA, only=only)


def assert_near(results, truth, *row, **at):
    assert results.value(*row, **at) == pytest.approx(truth, abs=3.3 * results.value(*row, statistic="se", **at))


def test_the_sample_data_come_from_the_generator(tmp_path):
    for made, kept in zip(planted.write(tmp_path / "e2c2.csv"), DATA, strict=True):
        pd.testing.assert_frame_equal(pd.read_csv(made), pd.read_csv(kept))


def test_only_appointments_count_and_the_first_is_a_baseline(results):
    rows = pd.read_csv(DATA[0])
    appointments = (rows["source"] == "visit").sum()
    assert results.value("wedge", "wedge", statistic="n") == appointments < len(rows)
    assert results.value("h1b", "analysed", statistic="n") == appointments - rows["patient"].nunique()


def test_model_2_recovers_the_planted_effects(results):
    for y, effect, extra in zip(planted.SCORES, planted.EFFECTS, planted.ELEVATED_EXTRA, strict=True):
        assert_near(results, effect, "h1b", "coefficient", "exposed[true]", y=y)
        assert_near(results, extra, "h1b", "coefficient", f"exposed[true]:elevated_{y}[true]", y=y)
    assert_near(results, planted.AUTOCORRELATION, "h1b", "correlation", "autoregressive")
    assert results.value("h1b", "decision", statistic="met") == 1
    assert results.value("h1b", "decision", statistic="null_rate") > 0.85


@pytest.mark.parametrize(
    ("analysis", "term", "truth"),
    [
        ("care_use/ed_visits", "exposed[true]", planted.LOG_RATIOS["ed_visits"]),
        ("events/adherent", "exposed[true]", planted.LOG_RATIOS["adherent"]),
        ("survival", "under_e2c2[true]", planted.LOG_RATIOS["death"]),
        ("referrals/final", "acceptability", planted.ACCEPTABILITY),
        ("processes/quality_of_life/addressed", "addressed[true]", planted.ADDRESSED),
    ],
)
def test_the_other_models_recover_theirs(results, analysis, term, truth):
    assert_near(results, truth, analysis, "coefficient", term)
