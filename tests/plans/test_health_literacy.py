import pandas as pd
import pytest

from sample_data import make_health_literacy as planted
from tests.support import ROOT, run

SPEC = ROOT / "specs" / "health_literacy.yaml"
FILES = sorted((ROOT / "sample_data").glob("health_literacy_*.csv"))
DIF = {"anxiety": "anx", "depression": "dep", "phq": "phq"}
ONLY = [
    *(f"dif_literacy/{scale}" for scale in DIF),
    *(f"invariance/english/anxiety/{mode}" for mode in ("paper", "touchscreen")),
    *("moderation/phq", "cross_lagged/depression", "experience", "screening", "vaccine", "esem", "cognitive_factors"),
    *("meaning_mnlfa", "cognitive_items"),
    "sleep_by_sex/Depression to pain intensity",
]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    fewer = SPEC.read_text("utf-8").replace("draws: 1000", "draws: 100").replace("draws: 5000", "draws: 1000")
    return run(tmp_path_factory.mktemp("plan"), fewer[fewer.index("trialrun: 1") :], *FILES, only=ONLY)


def flagged(results, at):
    wanted = ("dif", at, "flagged", 1)
    return {row.term for row in results.run.rows() if row.term and (row.section, *row[4:]) == wanted}


def test_the_sample_data_come_from_the_generator():
    for ending, frame in planted.make().items():
        stored = (ROOT / "sample_data" / f"health_literacy_{ending}.csv").read_text("utf-8")
        assert frame.to_csv(index=False, float_format="%g").splitlines() == stored.splitlines()


@pytest.mark.parametrize("mode", ["paper", "touchscreen"])
def test_the_planted_dif_is_found_and_little_else(results, mode):
    wanted = {item for item in (*planted.UNIFORM_DIF[mode], *planted.NONUNIFORM_DIF[mode]) if item[:3] in DIF.values()}
    found = flagged(results, f"language=english; mode={mode}")
    assert wanted <= found and len(found - wanted) <= 3


def test_a_flatter_slope_breaks_metric_invariance_on_paper_only(results):
    paper, touchscreen = (
        results.value(f"invariance/english/anxiety/{mode}", "comparison", "metric vs configural", statistic="p")
        for mode in ("paper", "touchscreen")
    )
    assert paper < 0.001 < 0.05 < touchscreen


def test_mnlfa_frees_the_planted_item(results):
    assert flagged(results, "") == {"mp3"}


@pytest.mark.parametrize(
    ("analysis", "section", "term", "level", "at", "sign"),
    [
        ("moderation/phq", "coefficient", "center(rumination):center(health_litt)", "", {}, 1),
        ("moderation/phq", "coefficient", "center(fatigue):center(health_litt)", "", {}, -1),
        ("cross_lagged/depression", "parameter", "depression.m6 ~ meaning.m3", "", {}, -1),
        ("experience", "correlation", "exit1", "mode", {}, 1),
        ("screening", "coefficient", "meaning", "", {}, 1),
        (ONLY[-1], "effect", "indirect_difference", "", {"sex": "female vs male"}, 1),
        ("vaccine", "effect", "indirect", "black vs white", {}, -1),
        ("vaccine", "effect", "indirect", "other vs white", {}, 0),
        ("esem", "parameter", "f1 ~ center(brooding_then)", "", {}, -1),
        ("esem", "parameter", "f1 ~ center(reflection_then)", "", {}, 0),
    ],
)
def test_intervals_show_the_planted_directions(results, analysis, section, term, level, at, sign):
    lower, upper = (results.value(analysis, section, term, level, limit, **at) for limit in ("lower", "upper"))
    assert (lower > 0) - (upper < 0) == sign


def test_the_three_cognitive_factors_are_recovered_without_the_sparse_item(results):
    found = [
        {results.value("cognitive_factors", "item", item, statistic="main_factor") for item in items}
        for items in planted.COGNITION.values()
    ]
    assert found == [{1}, {2}, {3}]
    assert results.value("cognitive_factors", "dropped", planted.SPARSE_ITEM, statistic="categories") == 1


def test_rumination_is_prorated_and_taken_from_the_visit_of_the_cognitive_tests(results):
    raw = pd.concat(pd.read_csv(path) for path in FILES if "phone" not in path.name)
    items = raw[raw.cognition_visit.notna()][[f"rrs{k}" for k in planted.BROODING]]
    expected = 5 * items[items.count(axis=1) >= 4].mean(axis=1).mean()
    assert results.value("cognitive_items", "summary", "brooding_then", statistic="mean") == pytest.approx(expected)
