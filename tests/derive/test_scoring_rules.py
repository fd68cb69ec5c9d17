import math

import pytest

from tests.support import refusal, run

NA = math.nan
ITEMS = "variables:\n  q1..q4: {type: integer, range: [0, 3]}\n  free: {type: integer}\nscores:\n  s: "
DATA = "q1,q2,q3,q4,free\n0,1,2,3,1\n1,2,2,,1\n1,2,,,1\n"


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("method: sum", [6, NA, NA]),
        ("method: sum, min_answered: 75%", [6, 20 / 3, NA]),
        ("method: sum, min_answered: 51%", [6, 20 / 3, NA]),
        ("method: sum, min_answered: 2, fill: rounded_mean", [6, 7, 7]),
        ("method: mean, min_answered: 2, reverse: q1..q2", [2.5, 5 / 3, 1.5]),
        ("method: mean, min_answered: 3, rescale: [0, 100]", [50, 500 / 9, NA]),
        ("method: sum, min_answered: 3, weights: [4, 3, 2, 1]", [10, 140 / 9, NA]),
        ("method: sum, min_answered: 2, lookup: {6: 40.5, 7: 44}", [40.5, 44, 40.5]),
    ],
)
def test_rules(tmp_path, rule, expected):
    found = run(tmp_path, f"{ITEMS}{{items: q1..q4, {rule}}}", DATA).run.data.columns["s"].values
    assert found.tolist() == pytest.approx(expected, nan_ok=True)


def test_a_raw_score_that_the_lookup_lacks_is_an_error(tmp_path):
    assert "no entry for the raw score 6" in refusal(
        tmp_path, ITEMS + "{items: q1..q4, method: sum, lookup: {5: 1}}", DATA
    )


def test_reversing_needs_a_range(tmp_path):
    assert "needs the possible range of `free`" in refusal(
        tmp_path, ITEMS + "{items: [q1, free], method: sum, reverse: free}"
    )
