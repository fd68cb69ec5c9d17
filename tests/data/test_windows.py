"""Visits assigned from dates."""

import numpy as np
import pandas as pd
import pytest

from tests.support import run

SPEC = """
data:
  id: id
  visit: visit
  windows: {date: date, from: start, days: {m1: 30, m3: 90}, tolerance: 28}
design: {visits: [base, m1, m3, extra]}
variables:
  start: {type: date}
  date: {type: date, repeated: true}
  day: {type: integer, repeated: true}
analyses:
  a: {method: summary, variables: day}
"""
_ = np.nan


@pytest.mark.parametrize(
    ("rows", "kept", "reported"),
    [
        ([(2, ""), (118, "")], [_, 2, 118, _], {}),
        ([(1, ""), (59, ""), (119, "m3")], [_, _, _, _], {"outside": 3}),
        ([(20, ""), (35, ""), (95, ""), (85, "")], [_, 35, 85, _], {"displaced": 2}),
        ([(-9, "base"), (30, "extra"), (40, ""), (400, "extra")], [-9, 40, _, 30], {"repeated": 1}),
        ([(88, "m1")], [_, _, 88, _], {"moved": 1}),
    ],
)
def test_the_nearest_row_wins_and_the_others_are_reported(tmp_path, rows, kept, reported):
    data = pd.DataFrame(rows, columns=["day", "visit"]).assign(id="A", start="2024-01-01")
    data["date"] = (pd.Timestamp("2024-01-01") + pd.to_timedelta(data.day, "D")).astype(str)
    results = run(tmp_path, SPEC, data)
    assert results.run.data.columns["day"].values.tolist() == pytest.approx(kept, nan_ok=True)
    assert {row.level: row.value for row in results.run.rows() if row.term == "windows"} == reported
    listed = [row.level for row in results.run.rows() if row.term.startswith("window ")]
    assert len(listed) == sum(reported.values()) and all(text.startswith("A on day ") for text in listed)


def test_without_a_day_zero_only_named_visits_are_kept(tmp_path):
    data = "id,start,date,visit,day\nA,,2024-01-01,base,0\nA,,2024-01-31,,30\nB,2024-01-01,2024-01-31,,30\n"
    results = run(tmp_path, SPEC, data)
    assert results.run.data.columns["day"].values.tolist() == pytest.approx([0, _, _, _, _, 30, _, _], nan_ok=True)
    assert results.value("populations", "data", "window undated", "A", "n") == 1
