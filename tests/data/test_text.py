"""A text table reads as the clean one does, however it was saved, or is refused with the cause."""

import gzip
import unicodedata

import pytest

from tests.data.support import CLEAN, ROWS, column, load, problems, text_of, texts
from trialrun.errors import InputError

TEXT = text_of()
SAVED = {
    "mark": (TEXT.encode("utf-8-sig"), {"encoding": "utf-8"}),
    "utf-16": (text_of(ROWS, "\t", "\r\n").encode("utf-16"), {"encoding": "utf-16-le", "separator": "tab"}),
    "utf-16 unmarked": (TEXT.encode("utf-16-be"), {"encoding": "utf-16-be"}),
    "utf-32": (TEXT.encode("utf-32"), {"encoding": "utf-32-le"}),
    "windows": (text_of(end="\r\n").encode("cp1252") + b"\x1a", {"encoding": "windows-1252"}),
    "old mac line ends": (text_of(end="\r"), {}),
    "gzip": (gzip.compress(TEXT.encode()), {}),
    "decomposed": (unicodedata.normalize("NFD", TEXT).replace("u\u0308", "ü", 1), {}),
    "german": (
        text_of(separator=";").replace(".", ",").replace("1200,5", "1.200,5").replace("15000", "15.000"),
        {"separator": "semicolon", "decimal": {"weight": "comma", "cost": "comma"}, "thousands": {"cost": "point"}},
    ),
    "sep line": ("sep=|\n" + text_of(separator="|"), {"separator": "pipe", "header_row": 2}),
    "title": ("Trial export, March\nid,7\n\n" + TEXT, {"header_row": 4, "first_row": 5}),
    "group names": ("who,,,body,,,,\n" + TEXT, {"header_row": 2}),
    "empty rows": (TEXT.replace("\n003", "\n  \n\n003") + ",,,,,,,\n", {"empty_rows": 3}),
    "empty columns": (text_of([["", *row[:3], "", *row[3:], ""] for row in ROWS]), {}),
    "separator after the data": (text_of([ROWS[0], *([*row, ""] for row in ROWS[1:])]), {}),
    "separator after the header": (text_of([[*ROWS[0], ""], *ROWS[1:]]), {}),
    "padded": (text_of([[f' "{cell}\xa0" ' for cell in row] for row in ROWS]), {}),
    "capitals": (TEXT.replace("id,arm", "ID,arm").replace("Active", "ACTIVE", 1), {"respelled_columns": {"id": "ID"}}),
    "day first": (
        TEXT.replace("2021-03-14", "14.03.2021").replace("2021-04-03", "3/4/2021 17:30"),
        {"dates": {"start": "dmy, time of day dropped"}},
    ),
    "unread column twice": (text_of([[*row, "x", "x"] for row in ROWS]), {}),
    "qualtrics": (
        text_of([ROWS[0], ["Who?"] * 8, ['"{""ImportId"":""x""}"'] * 8, *ROWS[1:]]),
        {"system": "Qualtrics", "first_row": 4},
    ),
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_clean_data_and_is_noted(tmp_path, way):
    content, facts = SAVED[way]
    data = load(tmp_path, content)
    assert texts(data) == CLEAN
    assert facts.items() <= data.files[0].items()


@pytest.mark.parametrize(
    ("content", "line", "words"),
    [
        (TEXT.replace("Bern", "Москва").replace("ü", "u").replace("è", "e").encode("cp1251"), 5, "encoding"),
        (TEXT.encode("mac_roman"), 2, "encoding"),
        (TEXT.encode("gbk"), 2, "encoding"),
        (TEXT.encode().replace("è".encode(), b"\xe8"), 3, "mixes two encodings"),
        (TEXT.replace("81.25", "81,25"), 3, "9 cells"),
        (TEXT[:-12], 5, "5 cells"),
        (TEXT.replace("Genève", '"Genève'), 3, "quotation mark"),
        (TEXT.replace("Genève", '"Genève').replace("Bern", 'Bern"'), 3, "closed only on line 5"),
        (TEXT + "Total,,,131,150.25,19525.5,,\n", 6, "sum up"),
        (TEXT + text_of(ROWS[:1]), 6, "repeats the header"),
        (TEXT + text_of(ROWS[2:3]), 6, "repeats the id of line 3"),
        (TEXT.replace("002", "1.23457E+11"), 3, "rounded"),
        (TEXT.replace("\n001", "\n,,,years,kg,,,\n001"), 2, "first_row"),
        (text_of([[*row, row[3]] for row in ROWS]), 1, "`age` appears 2 times"),
        (TEXT.replace("003,Control,Zürich", "003,Control,zürich"), None, "another spelling"),
        (TEXT.replace("Zürich", '"Z\n\nürich"', 1).replace("52", "old"), 7, "`old`"),
        (text_of(ROWS[:1]), None, "no rows"),
        (b"", None, "no rows"),
        (bytes(range(256)) * 4, None, "not a text file"),
        ("<html><table></table></html>", None, "web page"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_what_cannot_be_read_safely_is_refused_with_its_line(tmp_path, content, line, words):
    assert any(words in str(found) and line in (found.line, None) for found in problems(tmp_path, content))


def test_the_spec_settles_what_the_file_leaves_open(tmp_path):
    rows = [ROWS[0], ROWS[0], ["", "", "", "years", "kg", "", "", ""], *ROWS[1:]]
    content = text_of(rows, "|").encode("mac_roman")
    keys = "id: id, encoding: mac-roman, separator: pipe, header_row: 2, first_row: 4"
    assert texts(load(tmp_path, content, data=keys)) == CLEAN


@pytest.mark.parametrize(
    ("cells", "keys", "wanted"),
    [
        (["1,54", "1,234", "-,5"], "", ["1.54", "1.234", "-0.5"]),
        (["1.234", "2.345"], "", ["1.234", "2.345"]),
        (["1,234.5", "1,234", "12"], "", ["1234.5", "1234", "12"]),
        (["1.234.567", "1.234"], "", ["1234567", "1234"]),
        (["1\xa0234,5", "2 000", "1'000"], "", ["1234.5", "2000", "1000"]),
        (["−1.5", "１２", "1.5E+02", "1e-300"], "", ["-1.5", "12", "150", "1e-300"]),
        (["1.234", "12,5"], "decimal: comma", ["1234", "12.5"]),
        (["1,234", "5"], "decimal: {x: point}", ["1234", "5"]),
        (["1,234", "5"], "decimal: ','", ["1.234", "5"]),
        (["-99,0", "1,5", "unk"], "missing: [-99, UNK]", ["", "1.5", ""]),
    ],
)
def test_numbers(tmp_path, cells, keys, wanted):
    assert column(tmp_path, cells, "number", keys) == wanted


@pytest.mark.parametrize(
    ("cells", "keys", "words"),
    [
        (["1,234", "980"], "", "may be 1.234 or 1234"),
        (["1,234", "12.5"], "invalid: missing", "ambiguous"),
        (["12.5"], "decimal: comma", "another decimal mark"),
        (["1,23,4"], "", "not a number"),
        (["10²"], "", "not a number"),
        (["1_000", "inf", "nan"], "", "not a number"),
        (["9" * 400], "", "too large"),
        (["70 kg"], "", "`unit`"),
    ],
)
def test_doubtful_numbers(tmp_path, cells, keys, words):
    with pytest.raises(InputError, match=words):
        column(tmp_path, cells, "number", keys)


def test_thousands_points_are_not_taken_for_decimals_beside_a_column_of_decimal_commas(tmp_path):
    keys = {"variables": "{cost: {type: number}}"}
    assert "ambiguous" in problems(tmp_path, "id;other;cost\n1;1,5;1.200\n2;2;980\n", **keys)[0].message
    assert texts(load(tmp_path, "id;other;cost\n1;1.5;1.200\n2;2;980\n", **keys))["cost"] == ["1.2", "980"]


def test_a_single_column_of_decimal_commas(tmp_path):
    assert texts(load(tmp_path, "x\n1,5\n2,5\n", variables="{x: {type: number}}", data=""))["x"] == ["1.5", "2.5"]


def test_date_spellings(tmp_path):
    cells = ["2021-04-03", "2021/4/3", "20210403", "202104031530", "3 Apr 2021", "03APR2021:10:10:10", "3. April 2021"]
    cells += ["April 3rd, 2021", "2021-04-03T23:59:59+02:00", "2021-Apr-03", "03.04.2021 - 13:13"]
    assert column(tmp_path, cells, "date", "dates: dmy") == ["2021-04-03"] * len(cells)
    assert column(tmp_path, ["4/3/2021 5:30 PM", "4/13/2021"], "date") == ["2021-04-03", "2021-04-13"]
    assert column(tmp_path, ["3.4.30", "3-Apr-29"], "date", "dates: dmy, years_from: 1930") == [
        "1930-04-03",
        "2029-04-03",
    ]


@pytest.mark.parametrize(
    ("cells", "keys", "words"),
    [
        (["13/04/2021", "04/13/2021", "01/02/2021"], "", "day first in `13/04/2021`"),
        (["01/02/2021", "04/13/2021"], "dates: dmy, invalid: missing", "cannot be read as `dates: dmy`"),
        (["13.04.21"], "dates: dmy", "years_from"),
        (["44289"], "", "day number"),
        (["2021-02-30"], "", "calendar"),
        (["3 Jui 2021"], "", "calendar"),
        (["2021-04"], "", "not a date"),
    ],
)
def test_doubtful_dates(tmp_path, cells, keys, words):
    with pytest.raises(InputError, match=words):
        column(tmp_path, cells, "date", keys)


def test_levels_that_differ_in_case_stay_apart_when_both_are_declared(tmp_path):
    assert column(tmp_path, ["Aa", "aa", "1.0"], "category", more="levels: [Aa, aa, 1]") == ["Aa", "aa", "1"]
    with pytest.raises(InputError, match="`AA`"):
        column(tmp_path, ["AA"], "category", more="levels: [Aa, aa]")


def test_a_heading_that_one_variable_names_exactly_is_not_lent_to_another(tmp_path):
    found = problems(tmp_path, "id,T\n1,2\n", variables="{T: {type: number}, t: {type: number}}")
    assert [problem.column for problem in found] == ["t"]


def test_lines_are_counted_across_blocks(tmp_path):
    rows = [f"{i},{'bad' if i == 4500 else i}" + "\n" * (1 + (i == 10)) for i in range(5000)]
    assert [p.line for p in problems(tmp_path, "id,x\n" + "".join(rows), variables="{x: {type: number}}")] == [4503]


@pytest.mark.parametrize("label", ["SD", "Median", "Note: weight in kg"])
def test_a_footer_is_not_a_participant(tmp_path, label):
    (found,) = problems(tmp_path, TEXT + f"{label},,,,9.1,,,\n")
    assert (found.line, found.code) == (6, "totals")


def test_dotted_dates_put_a_point_before_three_digits_in_doubt(tmp_path):
    variables = "{day: {type: date}, cost: {type: number}}"
    (found,) = problems(tmp_path, "id\tday\tcost\n1\t25.03.2021\t15.528\n2\t26.03.2021\t980\n", variables=variables)
    assert found.code == "ambiguous"


def test_rows_that_first_row_passes_over_are_counted(tmp_path):
    assert any("not read: 2." in note for note in load(tmp_path, TEXT, data="id: id, first_row: 4").notes)
