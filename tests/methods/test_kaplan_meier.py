"""Curves, medians and the log-rank test against R's survival package, and at their edges."""

import pandas as pd
import pytest

from tests.support import assert_agrees, public, refusal, run

SPEC = """
design: {arm: arm}
variables:
  arm: {type: category, column: trt}
  celltype: {type: category, optional: true}
  diagtime: {type: number, optional: true}
  time: {type: number, unit: days}
  status: {type: boolean}
outcomes:
  death: {time: time, event: status}
analyses:
"""
VETERAN = """
  curves:
    method: kaplan_meier
    for_each: {scale: [log-log, log, plain]}
    outcome: death
    by: celltype
    interval: $scale
    times: [0, 30, 100, 162]
  within: {method: kaplan_meier, outcome: death, strata: celltype}
  delayed: {method: kaplan_meier, outcome: death, entry: "ifelse(time > 60, diagtime / 2, 0)", times: [20, 100]}
"""
ONE = SPEC + "  a: {method: kaplan_meier, role: primary, outcome: death, times: [4, 5]}"


def curves(folder, time, status, trt=1, **options):
    return run(folder, ONE, pd.DataFrame({"time": time, "status": status, "trt": trt}), **options)


def test_curves_quantiles_and_tests_agree_with_r(tmp_path):
    assert_agrees(run(tmp_path, SPEC + VETERAN, public("survival", "veteran")), "survival")


def test_a_curve_that_lies_on_one_half_has_its_median_midway(tmp_path):
    assert curves(tmp_path, [1, 2, 3, 4], 1).value("a", "median", "death", arm=1) == 2.5


@pytest.mark.parametrize(("last", "at_four", "at_five"), [(0, 0.25, None), (1, 0, 0)])
def test_nothing_is_known_past_follow_up_unless_the_curve_reached_zero(tmp_path, last, at_four, at_five):
    results = curves(tmp_path, [1, 2, 3, 4], [1, 1, 1, last])
    found = [results.value("a", "survival", "death", arm=1, time=time) for time in (4, 5)]
    assert found == pytest.approx([at_four, at_five])


def test_an_arm_without_events_is_named_and_still_tested_and_drawn(tmp_path):
    results = curves(tmp_path, [1, 2, 3, 4], [1, 1, 0, 0], [1, 1, 2, 2], out=tmp_path / "out")
    assert "No event was observed in" in results.warnings["a"][0]
    assert results.value("a", "median", "death", arm=2) is None
    assert results.value("a", "test", "arm", statistic="chi2") == pytest.approx((7 / 6) ** 2 / (1 / 4 + 2 / 9))
    assert results.value("a", "at_risk", "death", statistic="n", arm=1, time=2) == 1
    assert list((tmp_path / "out" / "figures").glob("*curves*"))


def test_without_any_event_there_is_no_test(tmp_path):
    results = curves(tmp_path, [1, 2, 3, 4], 0, [1, 1, 2, 2])
    assert "cannot be computed" in results.warnings["a"][1]
    assert results.run.outputs["a"].headlines[0].verdict == "Not estimable"


def test_the_outcome_must_be_a_time_to_event(tmp_path):
    assert "a time to event is needed" in refusal(tmp_path, SPEC + "  a: {method: kaplan_meier, outcome: time}")
