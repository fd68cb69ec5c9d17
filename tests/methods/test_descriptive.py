import pytest

from tests.support import run
from trialrun.exhibits.figures import Flow

SPEC = """
data: {id: id, wide: "{column}_{visit}"}
design: {arm: arm, cluster: site, visits: [v0, v1, v2]}
variables:
  arm: {type: category, levels: [control, active]}
  site: {type: category}
  eligible: {type: boolean}
  why: {type: category, levels: [moved, withdrew]}
  y: {type: number, repeated: true}
  liked: {type: boolean, repeated: true, visits: v1, applies: arm == "active"}
populations:
  entered: {exclude: {Not eligible: not eligible}}
  fas: {within: entered, exclude: {No follow-up: count(y) < 2, Nobody: y.v0 > 99}}
analyses:
  flow: {method: flow, randomised: entered, outcome: y, reasons: why, analysis: fit}
  table: {method: summary, population: entered, variables: [y, liked, why]}
  of_group: {like: table, denominator: group}
  gaps: {method: missingness, population: entered, variables: [y, liked]}
  list: {method: listing, where: site == "A", variables: [y], visits: v2}
  fit: {method: linear, population: fas, formula: y.v2 ~ arm}
"""
DATA = """
id,arm,site,eligible,why,y_v0,y_v1,y_v2,liked_v1
1,control,A,y,,1,2,3,
2,control,A,y,moved,2,3,,
3,control,B,y,,3,,7,
4,active,C,y,,4,5,9,yes
5,active,C,y,,5,,,
6,active,D,y,,6,7,8,no
7,,,n,,,,,
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return run(tmp_path_factory.mktemp("descriptive"), SPEC, DATA)


def test_a_repeated_variable_is_summarised_by_arm_and_visit(results):
    found = {
        s: results.value("table", "summary", "y", statistic=s, arm="control", visit="v2")
        for s in ("n", "missing", "mean", "q1")
    }
    assert found == {"n": 2, "missing": 1, "mean": 5, "q1": 4}


def test_a_question_is_not_missing_where_it_was_not_asked(results):
    assert results.value("gaps", "missing", "liked", statistic="missing", visit="v1") == 1
    assert results.value("gaps", "missing", "liked", statistic="percent", visit="v1") == pytest.approx(100 / 3)
    assert not [row for row in results.run.rows() if row.term == "liked" and "v2" in row.at]


def test_the_denominator_is_the_values_present_or_the_group(results):
    assert results.value("table", "summary", "why", "moved", "percent") == 100
    assert results.value("of_group", "summary", "why", "moved", "percent") == pytest.approx(100 / 6)


def test_missingness_by_pattern_and_cluster(results):
    assert results.value("gaps", "pattern", "", "complete", "n") == 3
    assert results.value("gaps", "pattern", "", "y.v1, y.v2, liked.v1", "n", arm="active") == 1
    assert results.value("gaps", "missing", "y", statistic="percent", site="C", visit="v2") == 50


def test_a_listing_has_the_chosen_rows(results):
    listed = {row.level: row.value for row in results.run.outputs["list"].rows() if row.section == "listing"}
    assert listed == {"1": 3, "2": None}


def test_the_flow_diagram_accounts_for_everyone(results):
    flow = next(block for block in results.run.outputs["flow"].blocks if isinstance(block, Flow))
    assert flow.stages[0].boxes[0][0] == "Assessed for eligibility (n = 7)"
    assert flow.stages[0].aside == ["Excluded (n = 1)", "• Not eligible: 1"]
    control, active = zip(*(stage.boxes for stage in flow.stages[2:]), strict=True)
    assert control[0][0] == "Allocated to control (n = 3)"
    assert "• Moved: 1" in control[3]
    assert "• No reason recorded: 1" in active[3]
    assert list(active[4][-3:]) == ["Excluded (n = 1)", "• No follow-up: 1", "• Nobody: 0"]
    assert (control[5][0], control[5][-1]) == ("Analysed (n = 2)", "• Outcome missing: 1")
