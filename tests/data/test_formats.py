"""Excel, SPSS, Stata, SAS, Parquet and the exports of data capture systems."""

import datetime
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

from tests.data.support import CLEAN, ROWS, load, problems, text_of, texts


def typed():
    frame = pd.DataFrame(ROWS[1:], columns=ROWS[0])
    frame[["age", "weight", "cost"]] = frame[["age", "weight", "cost"]].apply(pd.to_numeric)
    frame["start"] = [datetime.date.fromisoformat(day) if day else None for day in frame.start]
    return frame.assign(smoker=(frame.smoker == "true").astype(int))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


WRITERS = {
    "xlsx": lambda frame, path: frame.to_excel(path, index=False, startrow=2, startcol=1, engine="openpyxl"),
    "sav": pyreadstat.write_sav,
    "zsav": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "dta": pyreadstat.write_dta,
    "xpt": lambda frame, path: pyreadstat.write_xport(frame.rename(columns=str.upper), path),
    "parquet": lambda frame, path: frame.astype({"arm": "category", "weight": "float32"}).to_parquet(path),
}


@pytest.mark.parametrize("ending", WRITERS)
def test_each_format_gives_the_clean_data_whatever_the_file_is_called(tmp_path, ending):
    WRITERS[ending](typed(), str(tmp_path / f"data.{ending}"))
    path = (tmp_path / f"data.{ending}").rename(tmp_path / "export.txt")
    assert texts(load(tmp_path, path, data="id: id, decimal: comma")) == CLEAN


@pytest.mark.parametrize("ending", WRITERS)
def test_a_file_cut_short_is_refused(tmp_path, ending):
    path = tmp_path / f"data.{ending}"
    WRITERS[ending](typed(), str(path))
    path.write_bytes(path.read_bytes()[:-100])
    assert problems(tmp_path, path)[0].code == "format"


def test_a_transport_file_in_a_windows_code_page(tmp_path):
    pyreadstat.write_xport(typed().replace({"Zürich": "Z?rich", "Genève": "Gen?ve"}), str(path := tmp_path / "a.xpt"))
    path.write_bytes(path.read_bytes().replace(b"Z?", b"Z\xfc").replace(b"n?", b"n\xe8"))
    data = load(tmp_path, path)
    assert texts(data) == CLEAN and data.files[0]["encoding"] == "windows-1252"


def test_a_data_frame(tmp_path):
    assert texts(load(tmp_path, typed())) == CLEAN
    assert texts(load(tmp_path, typed().convert_dtypes().astype({"start": "datetime64[ns]"}))) == CLEAN


def test_an_old_stata_file_in_single_precision(tmp_path):
    pd.DataFrame({"id": [1, 2], "x": np.float32([0.1, 0.7])}).to_stata(tmp_path / "a.dta", version=114)
    data = load(tmp_path, tmp_path / "a.dta", variables="{x: {type: number, range: [0.1, 0.7]}}")
    assert texts(data) == {"id": ["1", "2"], "x": ["0.1", "0.7"]}


def test_the_one_sheet_that_holds_the_columns_is_found(tmp_path):
    path = workbook(tmp_path / "a.xlsx", notes=[["id", "meaning"], ["a", "b"]], visits=ROWS)
    data = load(tmp_path, path)
    assert texts(data) == CLEAN and data.files[0]["sheet"] == "visits"


def test_of_two_sheets_that_fit_the_spec_must_choose(tmp_path):
    path = workbook(tmp_path / "a.xlsx", north=ROWS[:3], south=[ROWS[0], *ROWS[3:]])
    assert "north, south" in problems(tmp_path, path)[0].message
    assert load(tmp_path, path, data="id: id, sheet: South").ids == ("003", "004")
    assert texts(load(tmp_path, path, data="id: id, sheet: [north, south]")) == CLEAN
    assert "did you mean `south`" in problems(tmp_path, path, data="id: id, sheet: suoth")[0].remedy


def test_excel_errors_and_formulas_without_a_result_are_not_blanks(tmp_path):
    rows = [["id", "x"], [1, 2.5], [2, "#DIV/0!"], [3, "=B2*2"], [4, datetime.date(2021, 5, 1)]]
    found = problems(tmp_path, workbook(tmp_path / "a.xlsx", data=rows), variables="{x: {type: number}}")
    assert [(p.line, p.value) for p in found] == [(3, "#DIV/0!"), (4, "#UNCALCULATED"), (5, "2021-05-01")]
    assert found[0].file.endswith("a.xlsx [data]")


@pytest.fixture
def labelled(tmp_path):
    frame = pd.DataFrame({"id": [1, 2, 3, 4], "x": [2, 1, 1, 9], "y": [1.5, -1, 2500, 3], "z": [1, 2, 2, 1]})
    labels = {"x": {1: "Yes", 2: "No", 9: "Refused"}, "z": {1: "2", 2: "1"}}
    missing = {"x": [9], "y": [-1, {"lo": 2000, "hi": 3000}]}
    pyreadstat.write_sav(frame, str(tmp_path / "a.sav"), variable_value_labels=labels, missing_ranges=missing)
    return tmp_path / "a.sav"


@pytest.mark.parametrize(
    ("keys", "wanted"),
    [
        ("type: category", ["No", "Yes", "Yes", ""]),
        ("type: category, levels: [no, yes]", ["no", "yes", "yes", ""]),
        ("type: category, levels: {1: agreed, 2: declined}", ["declined", "agreed", "agreed", ""]),
        ("type: boolean", ["false", "true", "true", ""]),
        ("type: integer", ["2", "1", "1", ""]),
    ],
)
def test_value_labels_and_user_missing_codes(tmp_path, labelled, keys, wanted):
    data = load(tmp_path, labelled, variables=f"{{x: {{{keys}}}, y: {{type: number}}}}")
    assert (texts(data)["x"], texts(data)["y"]) == (wanted, ["1.5", "", "", "3"])
    assert data.files[0]["user_missing"]["y"] == ["2000 to 3000", "-1"]


def test_labels_that_are_other_levels_codes_need_a_choice(tmp_path, labelled):
    keys = {"variables": "{z: {type: category, levels: [1, 2]}}"}
    assert "value_labels" in problems(tmp_path, labelled, **keys)[0].remedy
    assert texts(load(tmp_path, labelled, data="id: id, value_labels: true", **keys))["z"] == ["2", "1", "1", "2"]
    assert texts(load(tmp_path, labelled, data="id: id, value_labels: false", **keys))["z"] == ["1", "2", "2", "1"]


def test_lettered_missing_values(tmp_path):
    frame = pd.DataFrame({"id": [1, 2, 3], "x": [1.5, "a", "z"]})
    pyreadstat.write_dta(frame, str(tmp_path / "a.dta"), missing_user_values={"x": ["a", "z"]})
    assert texts(load(tmp_path, tmp_path / "a.dta", variables="{x: {type: number}}"))["x"] == ["1.5", "", ""]


def test_a_secutrial_archive_gives_the_main_data_and_a_table(tmp_path):
    forms = {
        "cn": [["mnppid", "arm"], ["7", "A"], ["8", "B"]],
        "bmd": [["mnppid", "day", "bmd"], ["7", "20190401", "0.815"], ["7", "20190301", "0.8"]],
    }
    with zipfile.ZipFile(tmp_path / "export.zip", "w") as archive:
        archive.writestr("ExportOptions.html", "<html></html>")
        for name, rows in forms.items():
            marked = [[f'\ufeff"{cell}"\ufeff' for cell in (*row, "")] for row in rows]
            archive.writestr(f"{name}.xls", text_of(marked, "\t").encode("utf-16-be"))
    data = load(
        tmp_path,
        tmp_path / "export.zip",
        data="id: mnppid, sheet: cn, tables: {scans: {id: mnppid, order: day, sheet: bmd}}",
        variables="{arm: {type: category}, day: {type: date, from: scans}, bmd: {type: number, from: scans}}",
    )
    assert texts(data) == {
        "id": ["7", "8"],
        "arm": ["A", "B"],
        "day": ["2019-03-01", "2019-04-01"],
        "bmd": ["0.8", "0.815"],
    }
    assert data.files[1]["system"] == "secuTrial"


REDCAP = """\
record_id,redcap_event_name,redcap_repeat_instrument,redcap_repeat_instance,age,race___1,race___2,score,sbp,lab
1,enrol_arm_1,,,61,1,0,,,
1,week_1_arm_1,,,,,,10,,
1,week_1_arm_1,pressure,1,,,,,120,
1,week_1_arm_1,pressure,2,,,,,125,
1,week_1_arm_1,laboratory,1,,,,,,5
1,week_2_arm_1,,,,,,11,,
2,enrol_arm_1,,,55,Unchecked,Checked,,,
3,week_2_arm_1,pressure,1,,,,,140,
"""
EVENTS = {"data": "id: record_id, visit: redcap_event_name", "design": "visits: {week_1_arm_1: w1, week_2_arm_1: w2}"}


def test_redcap_events_checkboxes_and_an_instrument_filled_once_a_visit(tmp_path):
    variables = "{age: {type: number}, race___1..race___2: {type: boolean}, score: {type: number, repeated: true}"
    found = texts(load(tmp_path, REDCAP, variables=variables + ", lab: {type: number, repeated: true}}", **EVENTS))
    assert found["id"] == ["1", "2", "3"] and found["age"] == ["61", "55", ""]
    assert found["race___2"] == ["false", "true", ""]
    assert found["score"] == ["10", "11", "", "", "", ""] and found["lab"] == ["5", "", "", "", "", ""]


def test_a_redcap_event_with_repeated_values_must_be_a_visit(tmp_path):
    keys = EVENTS | {"design": "visits: {week_1_arm_1: w1}"}
    (found,) = problems(tmp_path, REDCAP, variables="{score: {type: number, repeated: true}}", **keys)
    assert (found.line, found.value) == (7, "week_2_arm_1")


def test_a_repeating_instrument_is_a_table_in_the_same_file(tmp_path):
    assert problems(tmp_path, REDCAP, variables="{sbp: {type: number, repeated: true}}", **EVENTS)[0].line == 5
    keys = EVENTS | {"data": EVENTS["data"] + ", tables: {bp: {id: record_id, order: n}}"}
    variables = "{n: {type: integer, column: redcap_repeat_instance, from: bp}, sbp: {type: number, from: bp}}"
    data = load(tmp_path, REDCAP, variables=variables, **keys)
    assert texts(data)["sbp"] == ["120", "125", "140"]
    assert data.owners(data.columns["sbp"].grain).tolist() == [0, 0, 2]


def test_a_cell_merged_down_a_column_counts_for_each_row(tmp_path):
    book = openpyxl.load_workbook(path := workbook(tmp_path / "a.xlsx", data=ROWS))
    book["data"].merge_cells("C2:C3")
    book.save(path)
    assert texts(load(tmp_path, path))["site"] == ["Zürich", "Zürich", "Zürich", "Bern"]
