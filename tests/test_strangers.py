"""A spec or a file from a stranger runs no code, steers no write, and stays text wherever it is shown."""

import csv
import json
import os
import re
import zipfile
from xml.etree import ElementTree

import pandas as pd
import pytest

from tests.routine.support import command
from tests.support import refusal, write_data, write_spec
from trialrun.cli.terminal import show_table
from trialrun.report.csv_files import inert

MARKUP, FORMULA, MATHS = "<script>alert(1)</script>{{7*7}}", '=HYPERLINK("x")', "$\\frac{$ [/bold]\x1b[2J\x07"
SPEC = {
    "trialrun": 1,
    "trial": {"id": "t", "title": MARKUP + MATHS, "note": MARKUP, "assumptions": [MARKUP], "statistician": MATHS},
    "data": {"id": "id", "tables": {"up": {"id": "id", "order": "day"}}},
    "design": {"arm": "arm"},
    "variables": {
        "arm": {"type": "category", "label": FORMULA},
        "y": {"type": "number", "label": MARKUP, "unit": MATHS},
        "day": {"type": "number", "from": "up"},
    },
    "populations": {"../all": {"exclude": {FORMULA: "missing(y)"}}},
    "analyses": {
        "main": {
            "method": "linear",
            "role": "primary",
            "title": '"><img src=x onerror=alert(1)>',
            "population": "../all",
            "for_each": {"v": {"..\\..\\up": "y"}},
            "formula": "$v ~ arm",
            "diagnostics": False,
        }
    },
}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stranger")
    (folder / "spec.yaml").write_text(json.dumps(SPEC))
    ids = [f"@person{i}" for i in range(12)]
    frame = pd.DataFrame({"id": ids, "arm": [MARKUP, FORMULA, "+" + MATHS] * 4, "y": range(12), "day": 1})
    frame.assign(surname="Unread").to_csv(folder / "data.csv", index=False)
    out, data = folder / "a" / "b" / "out", folder / "data.csv"
    result = command("analyze", folder / "spec.yaml", data, f"up={data}", "--out", out, "--jobs", 1)
    assert result.exit_code == 0, result.output
    return folder, out, result


def test_nothing_is_written_outside_the_output_folder(written):
    folder, out, _ = written
    outside = {path.name for path in folder.rglob("*") if path.is_file() and not path.is_relative_to(out)}
    assert outside == {"spec.yaml", "data.csv"} and len(os.listdir(out / "data")) == 2


def test_text_stays_text_in_html_word_and_the_terminal(written):
    _, out, result = written
    page = (out / "report.html").read_text("utf-8")
    assert "&lt;script&gt;alert(1)&lt;/script&gt;{{7*7}}" in page and not re.search("<script|<img src=x", page)
    with zipfile.ZipFile(out / "report.docx") as word:
        trees = [ElementTree.fromstring(word.read(name)) for name in word.namelist() if name.endswith(".xml")]
    assert any(MARKUP in "".join(tree.itertext()) for tree in trees)
    assert "[/bold]" in result.stdout and not re.search("[\x1b\x07]", result.output)
    assert any((out / "figures").iterdir())


def test_no_cell_of_any_csv_file_is_a_formula(written):
    cells = set()
    for path in written[1].rglob("*.csv"):
        with path.open(encoding="utf-8-sig", newline="") as file:
            cells |= {cell for row in csv.reader(file) for cell in row}
    assert {"'" + FORMULA, "'@person0"} <= cells
    assert not [cell for cell in cells if re.match(r"[=+@]|-[^0-9]", cell)]


@pytest.mark.parametrize("cell", ["-2+3+cmd|' /C calc'!A0", "\t=1+1", " =1+1", "\n=1+1", "＝1+1", "-1-1"])
def test_disguised_formulas(cell):
    assert inert(cell) == "'" + cell


def test_participants_appear_in_the_data_folder_alone_and_unread_columns_nowhere(written):
    out = written[1]
    with zipfile.ZipFile(out / "report.docx") as word:
        found = {"report.docx": word.read("word/document.xml")}
    found |= {path.relative_to(out).parts[0] + path.name: path.read_bytes() for path in out.rglob("*.*")}
    assert all(name.startswith("data") for name, content in found.items() if b"@person" in content)
    assert not any(b"Unread" in content for content in found.values())


def test_a_table_on_a_terminal_obeys_no_markup(capsys, monkeypatch):
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    show_table("[/a]", ["[/b]"], [["[/c]\x1b[2J"]])
    shown = capsys.readouterr().out
    assert all(text in shown for text in ("[/a]", "[/b]", "[/c]")) and "\x1b[2J" not in shown


def test_a_faulty_cell_cannot_steer_the_terminal(tmp_path):
    spec = write_spec(tmp_path, "variables: {y: {type: number}}\nanalyses: {a: {method: flow}}")
    result = command("validate", spec, write_data(tmp_path, "y\n1\n\x1b]0;title\x07\n"))
    assert result.exit_code == 2 and "0;title" in result.stderr and "\x1b" not in result.stderr


@pytest.mark.parametrize("name", ["../x", "/tmp/x", "..", "a\\b", "C:x", "~", "a\0"])
def test_an_id_cannot_be_a_path(tmp_path, name):
    quoted = json.dumps(name)
    assert "cannot be an id" in refusal(tmp_path, f"trialrun: 1\ntrial: {{id: {quoted}}}")
    assert "cannot be the name" in refusal(tmp_path, f"data: {{tables: {{{quoted}: {{id: id}}}}}}")
    assert "cannot be the id" in refusal(tmp_path, f"analyses: {{{quoted}: {{method: flow}}}}")


@pytest.mark.parametrize(
    "text",
    [
        "derived: {d: !!python/object/apply:os.mkdir [ran]}",
        "derived: {d: \"__import__('os').mkdir('ran')\"}",
        "derived: {d: \"eval('1')\"}",
        "derived: {d: y.__class__.__init__}",
        "analyses: {a: {method: linear, formula: \"y ~ I(open('ran', 'w'))\"}}",
        "analyses: {a: {method: sem, model: \"y ~ open('ran', 'w')*y\"}}",
        "analyses: {a: {method: os}}",
        "scores: {s: {instrument: ../../../ran, items: y}}",
    ],
)
def test_code_is_refused_and_not_run(tmp_path, monkeypatch, text):
    monkeypatch.chdir(tmp_path)
    assert "spec.yaml:4" in refusal(tmp_path, "variables: {y: {type: number}}\n" + text)
    assert os.listdir(tmp_path) == ["spec.yaml"]
