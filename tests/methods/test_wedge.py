"""The picture of a stepped wedge, and the faults that its schedule and encounters can have."""

import pytest

from tests.support import refusal, run

SPEC = """
data: {id: id, order: date}
design:
  cluster: team
  crossover: {2020-02-01: [north], 2020-03-01: [south]}
variables:
  team: {type: category}
  date: {type: date, repeated: true}
  pain: {type: integer, repeated: true}
derived:
  month: {calendar: date, from: 2020-01-01, months: 1}
  prior: lag(pain)
analyses:
  wedge: {method: wedge, period: month, exposed: date >= crossover}
  prior: {method: summary, variables: [prior]}
"""
DATA = """
id,team,date,pain
1,north,2020-01-31,1
1,north,2020-02-01,2
1,north,2020-02-20,3
2,south,2020-02-29,4
2,south,2020-03-01,5
"""


def test_exposure_starts_on_the_day_of_the_crossover(tmp_path):
    results = run(tmp_path, SPEC, DATA, out=tmp_path / "out")

    def tile(team, month):
        names = ("control", "exposed", "participants")
        return [results.value("wedge", "wedge", statistic=name, team=team, month=month) for name in names]

    assert [tile("north", "1"), tile("north", "2")] == [[1, 0, 1], [0, 2, 1]]
    assert [tile("south", "2"), tile("south", "3")] == [[1, 0, 1], [0, 1, 1]]
    assert list((tmp_path / "out" / "figures").glob("*wedge*"))


@pytest.mark.parametrize(
    ("row", "parts"),
    [
        ("3,east,2020-01-05,1", ["schedule lacks `east`"]),
        ("2,north,2020-03-05,1", ["team", "north", "south"]),
        ("2,south,,1", ["data0.csv", "date"]),
    ],
)
def test_an_encounter_that_the_schedule_cannot_place_is_refused(tmp_path, row, parts):
    message = refusal(tmp_path, SPEC, f"{DATA}{row}\n")
    assert all(part in message for part in parts), message


def test_a_cluster_listed_twice_is_refused(tmp_path):
    assert "`north` crosses over twice" in refusal(tmp_path, SPEC.replace("[south]", "[south, north]"))


@pytest.mark.parametrize(("rule", "priors"), [("file_order", [1, 2, 4, 9]), ("first", [1, 2, 4]), ("last", [1, 2, 9])])
def test_encounters_on_one_day_follow_the_stated_rule(tmp_path, rule, priors):
    spec, data = SPEC.replace("order: date", f"order: date, ties: {rule}"), f"{DATA}2,south,2020-02-29,9\n"
    mean = run(tmp_path, spec, data).value("prior", "summary", "prior", statistic="mean")
    assert mean == pytest.approx(sum(priors) / len(priors))
    assert "several rows" in refusal(tmp_path, spec.replace(rule, "error"), data)
