import numpy as np
import pytest

from tests.support import assert_agrees, public, refusal, run
from trialrun.stats.correlation import midranks

CARS = """
variables:
  qsec: {type: number}
  drat: {type: number}
  cyl: {type: category, levels: [4, 6, 8]}
  am: {type: category, levels: {0: automatic, 1: manual}}
derived: {flat: qsec * 0}
analyses:
"""


def test_correlations_agree_with_r(tmp_path):
    spec = "  correlation: {method: correlation, for_each: {k: [pearson, spearman]}, kind: $k, variables: [qsec, drat], confidence: 90%}"
    assert_agrees(run(tmp_path, CARS + spec, public("datasets", "mtcars")), "linear")


def test_groups_two_level_categories_and_constants(tmp_path):
    data = public("datasets", "mtcars")
    results = run(tmp_path, CARS + "  r: {method: correlation, variables: qsec, with: [am, flat], by: cyl}", data)
    six = data[data.cyl == 6]
    assert results.value("r", "correlation", "qsec", "am", cyl=6) == pytest.approx(six.qsec.corr(six.am))
    assert "does not vary" in results.warnings["r"][0]


def test_a_category_of_three_levels_is_refused(tmp_path):
    assert "two declared levels" in refusal(tmp_path, CARS + "  r: {method: correlation, variables: [qsec, cyl]}")


def test_rounding_errors_do_not_break_ties():
    assert midranks(np.array([0.1 + 0.2, 0.3, 0.300001, -1.0])).tolist() == [2.5, 2.5, 4, 1]
