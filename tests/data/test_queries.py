"""Joins, and the query list for the data manager."""

import csv

from tests.data.support import CLEAN, ROWS, load, problems, text_of, texts
from tests.routine.support import command
from tests.support import run, write_data, write_spec

SPEC = """
data: {id: id, visit: visit, tables: {falls: {id: id, order: day}}%s}
design: {visits: [pre, post]}
variables:
  sex: {type: category, levels: [f, m]}
  y: {type: number, range: [0, 10], repeated: true}
  day: {type: date, from: falls}
analyses: {table: {method: summary, variables: [y]}}
"""


def queries(folder, main, falls, keys=""):
    files = write_data(folder, main), write_data(folder, falls, "falls.csv")
    result = command("validate", write_spec(folder, SPEC % keys), *files, "--queries", folder / "queries.csv")
    with (folder / "queries.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    shown = ("row", "participant", "column", "value", "rule", "stops_run")
    return result, [(row["file"].rpartition("/")[2], *map(row.get, shown)) for row in rows]


def test_one_run_lists_every_fault_of_every_kind_in_every_file(tmp_path):
    main = "id,visit,sex,y\n1,pre,f,11\n1,post,m,2\n2,pre,x,=1+1\n2,pre,f,3\n,post,f,4\n3,later,f,5\n3,,f,6\n"
    result, found = queries(tmp_path, main, "id,day\n1,2021-02-30\n9,2021-01-01\n")
    assert result.exit_code == 2 and "9 errors" in result.stderr
    assert found == [
        ("data.csv", "2", "1", "y", "11", "range", "yes"),
        ("data.csv", "3", "1", "sex", "m", "conflict", "yes"),
        ("data.csv", "4", "2", "sex", "x", "level", "yes"),
        ("data.csv", "4", "2", "y", "'=1+1", "type", "yes"),
        ("data.csv", "5", "2", "visit", "", "duplicate", "yes"),
        ("data.csv", "6", "", "id", "", "id", "yes"),
        ("data.csv", "7", "3", "visit", "later", "level", "yes"),
        ("data.csv", "8", "3", "visit", "", "unplaced", "yes"),
        ("falls.csv", "2", "1", "day", "2021-02-30", "type", "yes"),
        ("falls.csv", "3", "9", "id", "9", "unmatched", "no"),
    ]


def test_the_file_is_complete_where_the_terminal_is_cut_and_empties_once_all_is_mended(tmp_path):
    main, falls = "id,visit,sex,y\n" + "".join(f"{i},pre,f,11\n" for i in range(300)), "id,day\n1,2021-01-01\n"
    result, found = queries(tmp_path, main, falls)
    assert len(found) == 300 and "the first 200" in result.stderr
    result, found = queries(tmp_path, main, falls, ", invalid: missing")
    assert result.exit_code == 0 and [row[-1] for row in found] == ["no"] * 300
    assert queries(tmp_path, main.replace(",11\n", ",1\n"), falls)[1] == []


def test_the_query_list_never_replaces_an_input(tmp_path):
    data = write_data(tmp_path, "id\n1\n")
    result = command("validate", write_spec(tmp_path, SPEC % ""), data, "--queries", data)
    assert result.exit_code == 2 and data.read_text() == "id\n1\n"


LEFT, RIGHT = [row[:4] for row in ROWS], [[row[0], *row[3:]] for row in ROWS]


def test_files_are_joined_and_stacked(tmp_path):
    data = load(tmp_path, text_of(LEFT[:3]), text_of([LEFT[0], *LEFT[3:]]), text_of([RIGHT[0], *RIGHT[:0:-1]], ";"))
    assert texts(data) == CLEAN and not data.notes


def test_a_join_reports_whom_it_did_not_match_on_either_side(tmp_path):
    data = load(tmp_path, text_of(LEFT), text_of(RIGHT).replace("002", "2"))
    assert [(p.file[-9:], p.line, p.participant) for p in data.remarks] == [
        ("data0.csv", 3, "002"),
        ("data1.csv", 3, "2"),
    ]
    assert data.counts == {("unmatched", "data0.csv"): 1, ("unmatched", "data1.csv"): 1}


def test_conflicts_and_repeats_between_files_are_refused(tmp_path):
    (found,) = problems(tmp_path, text_of(LEFT), text_of(RIGHT).replace(",45,", ",54,"))
    assert found.code == "conflict" and "`45` on" in found.message and "data0.csv, line 3" in found.message
    (found,) = problems(tmp_path, text_of(ROWS[:3]), text_of([ROWS[0], *ROWS[2:]]))
    assert (found.code, found.participant) == ("duplicate", "002")
    assert "same content" in problems(tmp_path, text_of(), text_of(), data="")[0].message


def test_ids_that_differ_in_case_are_two_people_and_are_pointed_out(tmp_path):
    data = load(tmp_path, text_of().replace("001", "p1").replace("002", "P1"))
    assert len(data.ids) == 4 and "p1, P1" in data.notes[0]


def test_a_table_of_events_may_have_no_rows(tmp_path):
    spec = SPEC.replace("variables: [y]", "variables: [count(day)]") % ""
    results = run(tmp_path, spec, "id,visit,sex,y\n1,pre,f,1\n", write_data(tmp_path, "id,day\n", "falls.csv"))
    assert results.value("table", "summary", "count(day)", statistic="max") == 0
    assert "has no rows" in results.run.data.notes[0]


def test_a_ragged_row_does_not_hide_the_other_faults(tmp_path):
    found = problems(tmp_path, text_of().replace("Genève", "Genève,CH").replace("52", "fifty"))
    assert [(problem.line, problem.code) for problem in found] == [(3, "cells"), (5, "type")]


def test_a_join_that_matches_nobody_is_refused(tmp_path):
    variables = "{x: {type: number}, y: {type: number}}"
    (found,) = problems(tmp_path, "id,x\n001,1\n002,2\n", "id,y\n1,5\n2,6\n", variables=variables)
    assert "no participant in common" in found.message
