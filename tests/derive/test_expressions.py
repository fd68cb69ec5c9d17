import math

import numpy as np
import pytest

from tests.support import refusal, run

NA = math.nan
SPEC = """
data: {id: id, visit: visit}
design: {arm: arm, visits: [a, b, c]}
variables:
  arm: {type: category, levels: [control, active]}
  x: {type: number}
  flag: {type: boolean}
  day: {type: date}
  grade: {type: ordinal, levels: {10: low, 20: mid, 30: high}}
  tested: {type: category, levels: [a, b, c]}
  site: {type: category}
  y: {type: number, repeated: true}
"""
DATA = """
id,visit,arm,x,flag,day,grade,tested,site,y
1,a,control,1,1,2020-01-31,10,b,A,1
1,b,,,,,,,,2
1,c,,,,,,,,6
2,a,active,2.5,0,2020-02-29,30,c,A,
2,c,,,,,,,,5
3,a,active,,,,,,B,
4,a,,100,1,2020-04-30,20,a,C,7
"""


def values(folder, definition, more=""):
    column = run(folder, f"{SPEC}derived:\n  z: {definition}\n{more}", DATA).run.data.columns["z"]
    return column.texts() if column.kind in ("category", "ordinal", "date") else column.values.tolist()


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("flag or x > 2", [1, 1, NA, 1]),
        ("flag or true", [1, 1, 1, 1]),
        ("flag and false", [0, 0, 0, 0]),
        ("not flag and x > 0", [0, 1, NA, 0]),
        ("0 < x <= 2.5", [1, 1, NA, 0]),
        ("-x ** 2 + 7 // 2 + flag", [3, -3.25, NA, -9996]),
        ("x ** 0", [1, 1, NA, 1]),
        ("round(x)", [1, 3, NA, 100]),
        ("min(x, 2)", [1, 2, NA, 2]),
        ("coalesce(x, y.a, 0)", [1, 2.5, 0, 100]),
        ("ifelse(x > 1, log(x - 1), 0)", [0, math.log(1.5), NA, math.log(99)]),
        ("count_present(x, flag, y.b)", [3, 2, 0, 2]),
        ('grade >= "mid"', [0, 1, NA, 1]),
        ('grade not in ["low", "mid"]', [0, 1, NA, 0]),
        ("number(grade)", [10, 30, NA, 20]),
        ('days("2020-01-01", day)', [30, 59, NA, 120]),
        ("day + 1", ["2020-02-01", "2020-03-01", "", "2020-05-01"]),
        ('ifelse(flag, "on", "off")', ["on", "off", "", "on"]),
        ("count(y)", [3, 1, 0, 1]),
        ("total(y)", [9, 5, NA, 7]),
        ("first(y) - last(y)", [-5, 0, NA, 0]),
        ("any(y > 5)", [1, 0, NA, 1]),
        ('mean(only(y, visit != "a"))', [4, 5, NA, NA]),
        ("at(y, tested)", [2, 5, NA, 7]),
        ("lag(y)", [NA, 1, 2, NA, NA, NA, NA, NA, NA, NA, 7, NA]),
        ("cumulative(y)", [1, 3, 9, NA, NA, 5, NA, NA, NA, 7, 7, 7]),
        ("center(x)", [-0.75, 0.75, NA, 98.25]),
    ],
)
def test_expressions(tmp_path, expression, expected):
    np.testing.assert_equal(values(tmp_path, f"'{expression}'"), pytest.approx(expected, nan_ok=True))


@pytest.mark.parametrize(
    ("definition", "expected"),
    [
        ("{cut: x, breaks: [1, 100], levels: [under, within, over]}", ["within", "within", "", "over"]),
        ("{cut: x, breaks: [median(x)], levels: [low, high]}", ["low", "high", "", "high"]),
        ("{recode: grade, into: {top: high, rest: [low, mid]}}", ["rest", "top", "", "rest"]),
        ("{pool: site, below: 2}", ["A", "A", "pooled", "pooled"]),
        ("{calendar: day, from: 2019-12-31, months: 2}", ["1", "2", "", "3"]),
        ("{cases: {big: x > 50, flagged: flag}}", ["flagged", "", "", "big"]),
    ],
)
def test_forms(tmp_path, definition, expected):
    assert values(tmp_path, definition) == expected


def test_over_names_the_population_of_a_mean(tmp_path):
    assert values(tmp_path, "{value: median(x), over: all}", "populations: {all: {}}") == [2.5] * 4


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("derived: {z: 1 / (x - 1) > 0}", "is undefined for participant 1"),
        ('derived: {z: site == "a"}', "names the level `a`, which is not in the data"),
        ("derived: {z: {recode: site, into: {one: [A, B]}}}", "`C`, which goes into no new level"),
        ("derived: {z: {calendar: day, from: 2020-02-01, months: 1}}", "participants 1 have dates before"),
        ("populations: {p: {exclude: {Large: x > 50}}}", "`Large` cannot be decided for participant 3"),
        ("outcomes: {t: {time: x - 2, event: flag}}", "negative for participants 1"),
    ],
)
def test_what_the_data_leave_undefined_is_refused(tmp_path, more, words):
    assert words in refusal(tmp_path, SPEC + more, DATA)


def test_a_participant_counts_under_the_first_reason(tmp_path):
    results = run(
        tmp_path, SPEC + "populations: {p: {exclude: {No x: missing(x), Flagged: flag, Large: x > 50}}}", DATA
    )
    counts = [results.value("populations", "exclusion", "p", reason, "n") for reason in ("No x", "Flagged", "Large")]
    assert (counts, results.value("populations", "population", "p", statistic="n", arm="active")) == ([1, 2, 0], 1)


def test_keep_drops_rows_before_lag(tmp_path):
    spec = SPEC.replace("visit: visit}", "visit: visit, keep: y != 2}") + "derived: {z: lag(y)}"
    data = run(tmp_path, spec, DATA).run.data
    assert data.ids == ("1", "2", "4")
    assert data.columns["z"].values[2] == 1
    assert data.counts["keep", "rows"] == 1
